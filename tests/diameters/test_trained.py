"""The shipped model by itself."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from cells import FORKED, by_id, cell_from, chain, pymoose_cell, random_cells
from hypothesis import given
from resampling import area_and_length, denser, sparser

import napari_morphdiam as md
from napari_morphdiam.diameters.model_choice import CELL_TYPES
from napari_morphdiam.diameters.model_files import SHIPPED, shipped_model
from napari_morphdiam.messages import collect_warnings


def test_it_is_small_credits_its_data_and_knows_every_class():
    assert SHIPPED.stat().st_size < 5e6
    assert "NeuroMorpho.Org" in shipped_model().credit
    assert set(shipped_model().shape.classes) == set(CELL_TYPES) - {"other"}


@pytest.mark.parametrize("cell_type", [None, *CELL_TYPES])
def test_every_class_gives_thick_stems_and_thin_tips(sample, cell_type):
    with collect_warnings():
        table = md.node_features(md.predict(sample, cell_type=cell_type)).query("type > 2")
    stems, tips = table.query("`class` == 'initial'"), table.query("TL == 0")
    assert stems["diameter"].median() > 1.3 * tips["diameter"].median()
    assert table["diameter"].between(0.1, 12).all()


def test_profiles_are_smooth_between_forks(sample):
    table = md.node_features(md.predict(sample, cell_type="neocortical_pyramidal"))
    along = table.query("type > 2 and `class` == 'continuing' and PS > 30")
    assert (along["diameter"] / along["PD"]).between(0.85, 1.1).all()


def test_present_dendritic_radii_play_no_part(sample):
    noise = np.random.default_rng(0).uniform(-1, 9, len(sample)).clip(0)
    other = sample.with_diameters(noise, where=sample.types > 2, origin=md.Origin.FILE)
    np.testing.assert_array_equal(md.predict(other).radii, md.predict(sample).radii)


@given(random_cells())
def test_row_order_ids_and_pose_play_no_part(cell):
    turned = md.Morphology.from_nodes(
        ids=cell.ids[::-1] + 5,
        types=cell.types[::-1],
        xyz=cell.xyz[::-1, [1, 2, 0]] + 100,
        radii=cell.radii[::-1],
        parent_ids=np.where(cell.parents < 0, -1, cell.parent_ids + 5)[::-1],
    )
    with collect_warnings():
        first, second = md.predict(cell), md.predict(turned)
    np.testing.assert_allclose(second.radii[second.rows_of(cell.ids + 5)], first.radii, rtol=1e-4)


@pytest.mark.parametrize("resample", [denser, sparser])
def test_node_spacing_plays_no_part(sample, resample):
    area, _ = area_and_length(md.predict(sample))
    assert area_and_length(md.predict(resample(sample)))[0] == pytest.approx(area, rel=0.02)


def test_it_beats_a_constant_on_a_real_cell():
    cell = md.read(pymoose_cell("h10.CNG.swc"))
    trained, constant = (md.evaluate(cell, model=model) for model in ("trained", "constant"))
    assert trained["r2"] > 0.4
    assert trained["fold_error"] < constant["fold_error"]


@pytest.mark.parametrize("radius", [0, 0.5, 500])
def test_a_doubtful_soma_is_ignored_with_a_warning(sample, radius):
    def predicted(radius):
        diameters = np.full(len(sample), 2.0 * radius)
        with pytest.warns(md.MorphdiamWarning, match="no soma of a plausible size"):
            return md.predict(sample.with_diameters(diameters, where=sample.types == 1)).radii[1:]

    np.testing.assert_array_equal(predicted(radius), predicted(np.nan))


def test_a_cell_in_other_units_or_in_pieces_gets_a_warning(sample):
    with pytest.warns(md.MorphdiamWarning, match="longest path is .* compared with"):
        md.predict(dataclasses.replace(sample, xyz=sample.xyz * 100))
    with pytest.warns(md.MorphdiamWarning, match="in 2 pieces"):
        md.predict(cell_from(FORKED + "11 3 90 0 0 1 -1"))


def test_a_dendrite_of_one_node():
    with collect_warnings():
        estimate = md.estimate(cell_from("1 1 0 0 0 5 -1\n2 3 9 0 0 1 1"))
    assert estimate.measure_next() == [2]
    assert estimate.intervals().eval("low < diameter < high").all()


def test_the_axon_is_tapered_only_when_asked(sample):
    axon = sample.types == 2
    np.testing.assert_array_equal(md.predict(sample).radii[axon], sample.radii[axon])
    cell = md.predict(sample, include_axon=True, measured={int(sample.ids[-1]): 0.9})
    assert cell.diameters[axon][[0, -2, -1]] == pytest.approx([1.2, 0.3, 0.9], abs=0.01)


def test_memory_is_linear_in_the_nodes():
    def peak(count):
        cell = chain(count, spacing=500 / count)
        measured = by_id(cell, cell.diameters)
        tracemalloc.start()
        md.predict(cell, measured={node: measured[node] for node in range(2, count, 7)})
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    with collect_warnings():
        assert peak(100_000) < 11 * peak(10_000)
