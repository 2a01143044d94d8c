"""Pipes with a legacy encoding, an absent simulator, and a cluster without this package."""

import dataclasses
import io
import json
import pickle
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from cells import FORKED, cell_from

from napari_morphdiam import demo
from napari_morphdiam.batch import workers
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli import main
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation import simulators
from napari_morphdiam.simulation.moose.files import NO_MOOSE

NAME = "Zoë_細胞_ж.swc"


@pytest.fixture
def piped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(NAME).write_text(FORKED)

    def run(encoding, *arguments, errors="strict", read_as=None):
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding, errors) for _ in range(2))
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            status = main(arguments)
        out, err = (s.detach().getvalue().decode(read_as or encoding, errors) for s in (out, err))
        assert status == 0, err
        return out, err

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp932", "cp437", "utf-16"])
def test_any_encoding_can_be_piped_and_loses_nothing(piped, encoding):
    assert json.loads(piped(encoding, "check", NAME, "--json")[0])["file"] == NAME
    printed = piped(encoding, "topology", "encode", NAME)[0]
    assert printed.split("\t")[0] == NAME.encode(encoding, "backslashreplace").decode(encoding)
    # Typer takes ASCII for a mistake, and writes the help in UTF-8.
    read_as = "utf-8" if encoding == "ascii" else encoding
    assert "Usage" in piped(encoding, "measure", "--help", read_as=read_as)[0]


def test_the_demo_goes_on_without_moose_and_spells_its_units(piped, monkeypatch):
    def absent():
        raise MorphdiamError(NO_MOOSE)

    moose = dataclasses.replace(simulators.SIMULATORS["moose"], command=absent)
    monkeypatch.setitem(simulators.SIMULATORS, "moose", moose)
    monkeypatch.setattr(demo, "sample_cell", lambda: cell_from(FORKED))
    monkeypatch.setattr(demo, "_figure", lambda *_: b"")
    out, err = piped("cp1252", "demo")
    assert "Input resistance (MOhm)" in out
    assert "NEURON, 1 µm throughout" in out
    assert "MOOSE is not installed" in err
    assert Path("demo/moose/run_moose.py").exists()
    assert pd.read_csv("demo/table.csv")["measure"][0] == "Input resistance (MΩ)"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, a file's name is Unicode")
def test_a_name_that_is_no_unicode(piped):
    name = str(Path(NAME).rename("a\udcff.swc"))
    command = "topology", "encode", name
    assert piped("utf-8", *command)[0].startswith("a\\udcff.swc")
    assert piped("utf-8", *command, errors="surrogateescape")[0].startswith(name)


# A scheduler and a worker, which end with their standard input.
BARE_CLUSTER = """
import sys
sys.modules["napari_morphdiam"] = None
from distributed import LocalCluster, Worker
options = dict(host="127.0.0.1", protocol="tcp", processes=False, dashboard_address="127.0.0.1:0")
with LocalCluster(n_workers=0, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    async def join(address):
        return await Worker(address, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    worker = cluster.sync(join, input())
    sys.stdin.read()
"""


def test_a_scheduler_or_a_worker_without_this_package_is_refused(morphdiam, forked_file):
    from distributed import LocalCluster

    def refusal(address):
        done = morphdiam("build", forked_file, "-o", "out", "--scheduler", address)
        assert (done.status, "Traceback" in done.err) == (2, False)
        assert "install napari-morphdiam" in done.err
        return done.err

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen([sys.executable, "-c", BARE_CLUSTER], text=True, **pipes) as bare,
        LocalCluster(n_workers=1, processes=False, **options) as ours,
    ):
        assert "its scheduler cannot import" in refusal(bare.stdout.readline().strip())

        running = workers.Cluster(lambda task: Outcome(), ours.scheduler_address)
        print(ours.scheduler_address, file=bare.stdin, flush=True)
        ours.wait_for_workers(2, timeout=60)
        assert "its worker tcp://" in refusal(ours.scheduler_address)

        ours.scale(0)  # which leaves a run with only the worker that joined late
        while len(ours.scheduler.workers) > 1:
            time.sleep(0.01)
        with pytest.raises(MorphdiamError, match="a worker cannot load the work"):
            running.submit(Task("cell", forked_file))()
        running.close()
        assert len(ours.scheduler.workers) == 1


@pytest.mark.parametrize(
    ("version", "python", "fault"),
    [("0.0.1", sys.hexversion, "has napari-morphdiam 0.0.1"), (None, 0x030A00F0, "Python 3.10")],
)
def test_a_worker_of_another_version_is_refused(version, python, fault):
    version = version or workers.__version__
    with pytest.raises(MorphdiamError, match=fault):
        workers._refuse_unfit("address", "its worker", version, python)
    with pytest.raises(ImportError, match="it has version"):
        workers._attempt_there(version, python, pickle.dumps(None), Task("cell", Path()))
