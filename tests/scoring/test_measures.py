import numpy as np
import pytest
from cells import cell_from, measured_cell, pymoose_cell
from resampling import denser

import napari_morphdiam as md
from napari_morphdiam.simulation.cable.modes import time_constants


def test_the_cable_on_paper():
    gold = cell_from("1 3 0 0 0 1 -1\n2 3 100 0 0 1 1")
    test = cell_from("5 3 0 1 0 1.5 -1\n6 3 50 1 0 1.5 5\n7 3 50 21 0 1.5 6")
    result = md.score(test, gold)
    assert (result.cable_precision, result.cable_recall) == pytest.approx(
        (51 / 70, 0.517), abs=0.005
    )
    to_gold, to_test = (50 + 20 * 11) / 70, (50 + np.hypot(1, np.arange(0.5, 50)).sum()) / 100
    assert result.spatial_distance == pytest.approx((to_gold + to_test) / 2, rel=1e-3)
    assert result.substantial_distance == pytest.approx((11.5 + 25.9) / 2, rel=0.01)
    assert (result.tip_precision, result.tip_recall, result.fork_recall) == (0.5, 0.5, None)
    assert (result.diameter_fold_error, result.area_ratio) == pytest.approx((1.5, 1.5))
    assert result.diameter_r2 is None


def test_one_gold_tip_pairs_with_one_test_tip():
    gold = cell_from("1 1 0 0 0 5 -1\n2 3 50 0 0 1 1\n3 3 100 0 0 1 2")
    test = cell_from("1 1 0 0 0 5 -1\n2 3 50 0 0 1 1\n3 3 100 1 0 1 2\n4 3 100 -1 0 1 2")
    assert md.score(test, gold).tip_precision == 0.5


def test_ids_and_node_spacing_do_not_matter():
    gold = measured_cell(0)
    result = md.score(denser(gold), gold)
    assert (result.diadem, result.cable_f1, result.fork_precision) == (1, 1, 1)
    assert result.diameter_r2 > 0.98
    assert result.input_resistance_difference < 0.02


def test_the_electrical_differences_are_those_of_simulating_both():
    gold = measured_cell(0)
    test = md.predict(gold, model="constant")
    result, ours, theirs = md.score(test, gold), md.simulate(test), md.simulate(gold)
    for name, measure in (("input_resistance", "input_resistance_mohm"), ("tau1", "tau1_ms")):
        expected = abs(ours.measures[measure] / theirs.measures[measure] - 1)
        assert result.measures[f"{name}_difference"] == pytest.approx(expected, abs=2e-3)
    assert result.tau2_difference == pytest.approx(abs(ours.tau2_ms / theirs.tau2_ms - 1), abs=0.03)


def test_time_constants_without_a_simulator():
    cell = md.read(pymoose_cell("h10.CNG.swc"))
    run = md.simulate(cell, protocols=md.Pulse())
    slow, fast = time_constants(cell, md.Membrane())
    assert slow == pytest.approx(run.tau1_ms, rel=1e-3)
    # NEURON's 0.01 ms backward-Euler steps blur the fastest modes, which the solution keeps.
    assert fast == pytest.approx(run.tau2_ms, rel=0.02)
    sphere = cell_from("1 1 0 0 0 9 -1")
    assert time_constants(sphere, md.Membrane()) == (pytest.approx(29.76), None)


def test_what_does_not_apply_is_none(forked):
    unknown = forked.with_diameters(np.full(len(forked), np.nan), where=forked.types > 1)
    result = md.score(unknown, forked)
    assert (result.diadem, result.area_ratio, result.tau1_difference) == (1, None, None)
    sphere = cell_from("1 1 0 0 0 9 -1")
    with pytest.warns(md.MorphdiamWarning, match="no branch point or tip"):
        assert md.score(sphere, sphere).diadem is None


def test_a_pixel_preset_on_cells_in_micrometres_is_warned_of(forked_file):
    cell = md.read(forked_file, voxel_size=0.5)
    with pytest.warns(md.MorphdiamWarning, match="is in µm, but the preset olfactory"):
        md.score(cell, cell, preset="olfactory", diadem_only=True)
    cell = md.read(forked_file, units="um")
    assert md.score(cell, cell, preset="olfactory", diadem_only=True).diadem == 1
