import pytest

import napari_morphdiam as md
from napari_morphdiam.io.tables.measured_csv import read_measured


def read(folder, data):
    (folder / "m.csv").write_bytes(data)
    return read_measured(folder / "m.csv")


@pytest.mark.parametrize(
    "data",
    [
        b"id,diameter\n2,1.5\n7,3\n",
        "ID;Diameter (µm)\r\n2;1,5\r\n;\r\n7;3\r\n".encode("cp1252"),
        "My measurements\n\nnote\tdiameter_um\tid\nx\t1.5\t2.0\n\t3\t7\n".encode("utf-16"),
        '"id", "diameter",\n2,"1,5",\n7, 3 µm,\n2,1.5,'.encode("utf-8-sig"),
    ],
)
def test_tables_as_people_save_them(data, tmp_path):
    assert read(tmp_path, data) == {"": {2: 1.5, 7: 3}}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"2,1.5", "no line names the columns"),
        (b"id,radius\n2,1.5", "no line names the columns"),
        (b"id,diameter (nm)\n2,150", "no line names the columns"),
        (b"id,diameter\n", "no measurements"),
        (b"id,diameter\n2,1,5", "line 2: .* more fields"),
        (b"id,diameter\n2,1\n3,thin", "line 3: the diameter 'thin'"),
        (b"id,diameter\n3,", "no measurements"),
        (b"id,diameter\n2,1\n2,2", "line 3: node 2 already"),
        (b"id;diameter\n1.000;1", "ambiguous"),
        (b"file,id,diameter\n,2,1", "names no file"),
    ],
)
def test_a_bad_table_is_refused(data, cause, tmp_path):
    with pytest.raises(md.MorphdiamError, match=cause):
        read(tmp_path, data)


def test_rows_without_a_diameter_are_left_out(tmp_path):
    assert read(tmp_path, b"id,diameter,status\n1,,soma\n2,1.5,measured") == {"": {2: 1.5}}
    with pytest.warns(md.MorphdiamWarning, match="line 2: left out 2 rows without a diameter"):
        assert read(tmp_path, b"id,diameter\n1,\n2,1.5\n3") == {"": {2: 1.5}}
