import dataclasses
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from cells import chain, codes

import napari_morphdiam as md
from napari_morphdiam.messages import collect_warnings

LABELS = ['=1+1 "old"', "<b>_$x$"]


@pytest.fixture(scope="module")
def cells():
    """The second six are half as long again."""
    grown = [md.sample_cell(seed=seed) for seed in range(12)]
    varied = np.random.default_rng(0).uniform(0.5, 2, 5000)
    return [
        dataclasses.replace(
            cell, xyz=cell.xyz * (1 + 0.5 * (i > 5)), radii=varied[i : i + len(cell)], name=f"c{i}"
        )
        for i, cell in enumerate(grown)
    ]


def compare(cells, **options):
    with collect_warnings() as said:
        found = md.compare_groups(cells, np.repeat(LABELS, len(cells) // 2), **options)
    return found, found.tests.set_index("measure"), codes(said)


def test_a_difference_is_found_and_the_assumption_is_stated(cells):
    found, tests, said = compare(cells)
    lengths = found.cells.groupby("group")["dendrite_length_um"].mean()
    row = tests.loc["dendrite_length_um"]
    assert row["difference"] == pytest.approx(lengths[LABELS[1]] - lengths[LABELS[0]])
    assert row["low"] > 0
    assert row["p"] < row["p_adjusted"] < 0.05 < tests.loc["dendrite_forks", "p_adjusted"]
    assert tests.loc["dendrite_sholl_curve", "p_adjusted"] < 0.05
    assert "independent_cells" in said
    assert "assumes that the cells are independent" in found.methods


def test_copies_of_a_cell_from_one_animal_add_no_evidence(cells):
    once = compare(cells, animals=range(12), measures="max_path_um")[1]
    thrice = compare(np.repeat(cells, 3), animals=np.repeat(range(12), 3), measures="max_path_um")[
        1
    ]
    assert np.log(thrice["p"].to_numpy()) == pytest.approx(np.log(once["p"].to_numpy()))


def test_sholl_means_count_the_cells_that_have_ended():
    cells = [chain(count) for count in (20, 20, 20, 20, 300, 20, 30, 40, 50, 60)]
    curves = compare(cells)[0].sholl.set_index(["group", "distance_um"])["mean"]
    assert (curves[LABELS[0], 260], curves[LABELS[1], 260]) == (0.2, 0)
    assert md.sholl(cells).groupby("distance_um")["crossings"].mean()[260] == 0.1


def test_guessed_diameters_and_broken_cells_are_left_out(cells):
    predicted = cells[0].with_diameters(cells[0].diameters, where=cells[0].types > 1, origin=3)
    loose = cells[1].rearranged(np.where(np.arange(len(cells[1])) == 50, -1, cells[1].parents))
    found, tests, said = compare([predicted, loose, *cells[2:]])
    assert tests.loc[["dendrite_length_um", "dendrite_area_um2"], "cells"].tolist() == [11, 10]
    assert "diameters are not measured" in tests.loc["dendrite_area_um2", "note"]
    assert "not joined" in found.cells["left_out"][1]
    assert {"cells_left_out", "unmeasured_diameters"} <= set(said)


def test_one_animal_in_each_group_gives_no_p_value(cells):
    _, tests, said = compare(cells, animals=np.repeat(["a", "b"], 6))
    assert tests["p"].isna().all()
    assert said[0] == "nothing_tested"


def test_labels_stay_text_in_every_file(cells, tmp_path):
    found, _, said = compare(cells, animals=list("abcabcabcdef"), measures=["length_um", "forks"])
    assert "shared_animals" in said
    page = found.save(tmp_path).read_text()
    assert "<b>_$x$" not in page
    assert "&lt;b&gt;_$x$" in page
    assert set(pd.read_csv(tmp_path / "cells.csv")["group"]) == {"'" + LABELS[0], LABELS[1]}
    for name in ("measures", "sholl"):
        assert set(LABELS) <= set(ET.parse(tmp_path / f"{name}.svg").getroot().itertext())
        assert b"/FontFile2" in (tmp_path / f"{name}.pdf").read_bytes()
