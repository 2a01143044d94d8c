import csv
import json
from pathlib import Path

import pytest
from cells import DATA, FORKED, assert_same_cell, needs_data

import napari_morphdiam as md

NAMED_IN_THE_REFUSAL = {
    "bad_missing_parent.swc": "node 5 names parent 42",
    "bad_duplicate_id.swc": "id 3 is used on lines 3 and 8",
    "bad_cycle.swc": "nodes 8, 9, 10 form a loop",
    "bad_truncated_row.swc": "line 7: the row has 4 of 7 fields",
    "bad_empty.swc": "holds no nodes",
}
REPORTED = {
    "zero_radius.swc": ("zero_diameters", 4),
    "missing_radius.swc": ("unknown_diameters", 3),
    "snt_repeated_fork_point.swc": ("zero_length_edges", 1),
    "ids_shuffled_nm.swc": ("implausible_units", 1),
    "neutube_voxels.swc": ("implausible_units", 1),
    "imaris_filaments.swc": ("no_soma", 1),
}


@needs_data
def test_every_form_that_tracing_tools_write(morphdiam):
    with (DATA / "swc_forms" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        path = DATA / "swc_forms" / row["file"]
        if row["outcome"] == "refuses":
            assert NAMED_IN_THE_REFUSAL[path.name] in morphdiam.refusal(f"check {path} --json")
            continue
        found = json.loads(morphdiam("check", path, "--json").out)
        for key in ("n_nodes", "n_roots", "total_length"):
            assert found[key] == pytest.approx(float(row[key])), path
        if path.name in REPORTED:
            assert REPORTED[path.name] in [(p["kind"], len(p["nodes"])) for p in found["problems"]]


def test_check_then_repair_then_check(morphdiam):
    Path("a.swc").write_text(FORKED + "11 3 43 0 0 1 -1\n12 3 30 1 0 1 5\n")
    assert (
        "(at node 11); BLOCKS SIMULATION; remedy: repair --join" in morphdiam("check", "a.swc").out
    )
    assert "still blocks" in morphdiam("repair", "a.swc", "-o", "some", "--prune-spurs", "2").err
    done = morphdiam("repair", "some", "-o", "all")
    assert done.err == "some/a.swc: 1 piece joined, over gaps of up to 3 um\n"
    assert "0 problems" in morphdiam("check", "all").out
    assert Path("all/a.swc").read_text().count("# morphdiam step:") == 2


def test_every_command_that_reads_takes_units(morphdiam, forked_file):
    found = json.loads(morphdiam("check", forked_file, "--voxel-size", "2", "--json").out)
    assert (found["total_length"], found["total_length_um"]) == (147, 294)
    for command in ("convert", "repair", "predict"):
        assert morphdiam(command, forked_file, "-o", command, "--voxel-size", "1,2,3").status == 0
        assert md.read(f"{command}/forked.swc").xyz[:, 2].max() == 51
    plain, doubled = (
        json.loads(morphdiam("simulate", forked_file, "--json", "--voxel-size", size).out)
        for size in "12"
    )
    assert doubled["area_um2"] == pytest.approx(4 * plain["area_um2"])


def test_convert_there_and_back(morphdiam, forked_file, forked):
    assert morphdiam("convert", forked_file, "-o", "cell.p").status == 0
    assert morphdiam("convert", "cell.p", "-o", "back").out == "back/cell.swc\n"
    assert_same_cell(md.read("back/cell.swc"), forked)
    assert morphdiam("convert", "back", "-o", "xml", "--to", "nml").out == "xml/cell.nml\n"
    assert morphdiam("predict", "xml", "-o", "out").status == 0


def test_fetch_goes_on_past_an_unknown_cell_and_spares_edited_files(morphdiam, service):
    done = morphdiam("fetch", "NMO_1", "nobody", "--archive", "De Lab", "-o", "cells")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert sorted(path.stem for path in Path("cells").iterdir()) == ["c1", "c2", "c3", "c4", "c5"]
    Path("cells/c1.swc").write_text("mine")
    assert "a different file is there" in morphdiam.refusal("fetch c1 -o cells")
    assert morphdiam("predict", "NMO_00003", "-o", "out").out == "out/NMO_00003.swc\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("convert forked.swc -o forked.swc", "was read from this file"),
        ("convert forked.swc -o cell.asc", "cannot write that format"),
        ("convert forked.swc -o out --to obj", "unknown format"),
        ("convert forked.swc -o b.swc --to nml", "does not fit"),
        ("repair forked.swc -o .", "would replace an input"),
        ("repair forked.swc -o out --resample -1", "positive number"),
        ("check forked.swc --units feet", "unknown units"),
        ("check forked.swc --voxel-size 1,2", "three for x, y and z"),
        ("fetch", "nothing to fetch"),
    ],
)
def test_refusals(arguments, cause, morphdiam, forked_file):
    assert cause in morphdiam.refusal(arguments)
