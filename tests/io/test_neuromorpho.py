import json
import os
import ssl
from pathlib import Path

import pytest
import trustme
from cells import assert_same_cell
from local_service import running_service

import napari_morphdiam as md
from napari_morphdiam.io.neuromorpho import downloads


def test_an_id_reads_once_and_keeps_its_credit(service, forked, tmp_path):
    cell = md.read("NMO_00002")
    assert_same_cell(cell, forked)
    assert (cell.name, len(service.requests)) == ("c2", 2)
    for again in (md.read("nmo_2"), *md.fetch("c2", 2, "c2.CNG.swc")):
        assert (again.name, again.provenance.comments) == (cell.name, cell.provenance.comments)
    assert len(service.requests) == 2
    header = md.write(md.predict(cell, model="rall"), tmp_path / "out.swc").read_text()
    assert "NeuroMorpho.Org (CC BY 4.0): NMO_00002, c2, archive De Lab" in header
    assert "10.1/x" in header


def test_the_citations_that_the_terms_ask_for(service, tmp_path):
    del service.records[0]["reference_doi"]
    header = md.write(md.read("NMO_1"), tmp_path / "out.swc").read_text()
    for citation in ("RRID:SCR_002145", "10.1096/fba.2024-00048", "Cite the original work"):
        assert header.count(citation) == 1
    (cached,) = Path(os.environ["MORPHDIAM_CACHE"]).rglob("*.swc")
    lines = cached.read_text().splitlines()
    cached.write_text("\n".join(line for line in lines if "RRID" not in line) + "\n")
    assert "RRID:SCR_002145" in " ".join(md.read("NMO_1").provenance.comments)
    assert len(service.requests) == 2


def test_only_the_archive_that_was_asked_for(service):
    names = ["De Lab", "De Lab Two", "De Koninck", 'A "B", C', "De Lab"]
    for record, name in zip(service.records, names, strict=True):
        record["archive"] = name
    assert [cell.name for cell in md.fetch(archive="de lab")] == ["c1", "c5"]
    assert 'q=archive:"de lab"&' in service.requests[0]
    assert [cell.name for cell in md.fetch(archive='A "B", C')] == ["c4"]
    with pytest.raises(md.MorphdiamError, match="no such archive; the search found only De Kon"):
        md.fetch(archive="Koninck")


def test_a_name_with_spaces_and_an_answer_about_another_cell(service):
    service.records[0]["neuron_name"] = "cell 1 #a"
    assert md.fetch("cell 1 #a")[0].name == "cell_1__a"
    for asked in ("NMO_2", "c2"):
        service.faults = [(200, json.dumps(service.records[2]).encode())]
        with pytest.raises(md.MorphdiamError, match="another cell, NMO_00003"):
            md.fetch(asked)


def test_every_page_of_an_archive_and_a_lost_file(service):
    service.records[1]["neuron_name"] = "lost"
    with pytest.warns(md.MorphdiamWarning, match="left out: NMO_00002"):
        assert [cell.name for cell in md.fetch(archive="De Lab")] == ["c1", "c3", "c4", "c5"]


@pytest.mark.parametrize("fault", [(503, b""), "cut off", "silence"])
def test_a_passing_fault_is_retried(service, fault, forked, monkeypatch):
    monkeypatch.setattr(downloads, "TIME_OUT", 0.5)
    service.faults = [None, fault, fault]
    assert_same_cell(md.read("NMO_1"), forked)
    assert len(service.requests) == 4


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ([(503, b"")] * 3, "HTTP 503"),
        ([(403, b"")], "HTTP 403"),
        ([(200, b"<html>maintenance</html>")], "other than JSON"),
        ([(200, b'{"status": 500}')], "an error"),
        ([(200, b'{"neuron_id": 1}')], "incomplete record"),
        ([None, (200, b"<html>maintenance</html>")], "holds no nodes"),
    ],
)
def test_a_lasting_fault_is_refused_and_not_cached(service, faults, cause):
    service.faults = list(faults)
    with pytest.raises(md.MorphdiamError, match=cause):
        md.read("NMO_1")
    assert len(service.requests) == len(faults)
    assert not list(Path(os.environ["MORPHDIAM_CACHE"]).rglob("*.swc"))


def test_unknown_cells_and_archives(service):
    with pytest.raises(md.MorphdiamError, match="no such cell"):
        md.fetch("nobody")
    with pytest.raises(md.MorphdiamError, match="no such archive"):
        md.fetch(archive="Nobody")


def test_a_name_from_the_server_cannot_leave_the_cache(service):
    service.records[0]["neuron_name"] = "../../up"
    assert md.read("NMO_1").name == "_._.._up"
    assert len(list(Path(os.environ["MORPHDIAM_CACHE"]).glob("neuromorpho/NMO_00001/*.swc"))) == 1


def test_certificates_are_checked(monkeypatch, tmp_path, forked):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    monkeypatch.setenv("no_proxy", "*")
    with running_service(tls) as service:
        monkeypatch.setenv("MORPHDIAM_NEUROMORPHO_URL", service.url)
        with pytest.raises(md.MorphdiamError, match="CERTIFICATE_VERIFY_FAILED"):
            md.read("NMO_1")
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert_same_cell(md.read("NMO_1"), forked)
