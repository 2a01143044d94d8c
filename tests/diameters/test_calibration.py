import numpy as np
import pytest
from cells import by_id, cell_from, chain, measured_cell, random_cells
from hypothesis import given

import napari_morphdiam as md
from napari_morphdiam.diameters.blending import Blend
from napari_morphdiam.diameters.descriptors import describe
from napari_morphdiam.diameters.model_files import shipped_model
from napari_morphdiam.diameters.resistance import Resistance
from napari_morphdiam.diameters.scatter import LocalField, separations_among
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree.anatomy import anatomy_of


@pytest.fixture(scope="module")
def trunk_node(sample):
    """Halfway up the apical trunk, clear of any fork."""
    table = md.node_features(sample).query("type == 4 and TD > 30")
    return int(table["id"].loc[(table["PS"] - 350).abs().idxmin()])


def widths(estimate):
    return estimate.intervals().eval("high / low")


@given(random_cells())
def test_the_tree_walks_equal_dense_matrices(cell):
    arbor = describe(cell, anatomy_of(cell))
    nodes = np.arange(len(arbor.rows))
    some, values = nodes[::3], np.sin(nodes[::3] + 1)
    field = LocalField(shipped_model().scatter, arbor, np.cos(nodes))
    covariance = field.among(nodes)
    np.testing.assert_allclose(field.among(some), covariance[np.ix_(some, some)], atol=1e-12)
    np.testing.assert_allclose(field.times(some, values), covariance[:, some] @ values, atol=1e-10)

    links = np.exp(-separations_among(arbor, nodes)[0] * 100 / 20)
    kriging = np.linalg.solve(links[np.ix_(some, some)], links[some]).T
    blend = Blend(arbor, some)
    np.testing.assert_allclose(blend(values), kriging @ values, atol=1e-8)
    np.testing.assert_allclose(blend.freedom(), 1 - (kriging * links[:, some]).sum(1), atol=1e-8)


@pytest.mark.parametrize("model", ["trained", "reed2021", "constant"])
def test_a_measurement_is_exact_tells_most_nearby_and_leaves_no_step(sample, trunk_node, model):
    options = {"model": model, "cell_type": "hippocampal_pyramidal"}
    plain = md.predict(sample, **options)
    (row,) = sample.rows_of(trunk_node)
    cell = md.predict(sample, measured={trunk_node: 2 * plain.diameters[row]}, **options)
    ratios = cell.diameters / plain.diameters
    assert (ratios[row], cell.origins[row]) == (2, md.Origin.TYPED)
    assert min(ratios[row - 1], ratios[row + 1]) > 1.95
    assert 1.2 < np.median(ratios[sample.types == 3]) < ratios[row - 10] < ratios[row - 1]


def test_neighbouring_measurements_that_disagree_do_not_upset_the_rest(sample, trunk_node):
    torn = md.predict(sample, measured={trunk_node: 1.0, trunk_node + 1: 4.0})
    agreed = md.predict(sample, measured={trunk_node: 2.0, trunk_node + 1: 2.0})
    basal = sample.types == 3
    np.testing.assert_allclose(torn.radii[basal], agreed.radii[basal], rtol=0.25)


def test_measurements_outlive_saving_and_predicting_again(sample, trunk_node, tmp_path):
    first = md.predict(sample, measured={trunk_node: 3.3})
    again = md.predict(md.read(md.write(first, tmp_path / "cell.swc")))
    np.testing.assert_array_equal(again.radii, first.radii)


def test_each_kind_of_calibration_brings_the_prediction_closer():
    cell = measured_cell(0, scale=2.2)
    lab = [measured_cell(seed, scale=2.2) for seed in (1, 2, 3)]
    recorded = md.simulate(cell, protocols=[md.Step()]).input_resistance_mohm
    plain = md.evaluate(cell)["fold_error"]
    for options in (
        {"measurements": 10},
        {"keep_initial": True},
        {"lab_cells": lab},
        {"input_resistance": f"{recorded} Mohm"},
    ):
        assert np.log(md.evaluate(cell, **options)["fold_error"]) < 0.6 * np.log(plain), options


def test_all_of_them_together_keep_each_promise(trunk_node):
    cell, membrane = measured_cell(0), md.Membrane(rm=2.5, ra=1.5)
    estimate = md.estimate(
        cell,
        measured={trunk_node: 1.7},
        keep_initial=True,
        lab_cells=[measured_cell(1)],
        input_resistance="150 MΩ",
        membrane=membrane,
    )
    stems = cell.parents == 0
    for result in (estimate.cell, *estimate.samples(2)):
        assert by_id(result, result.diameters)[trunk_node] == 1.7
        np.testing.assert_array_equal(result.radii[stems], cell.radii[stems])
        run = md.simulate(result, membrane=membrane, protocols=[md.Step()])
        assert run.input_resistance_mohm == pytest.approx(150, rel=2e-3)


@pytest.mark.parametrize("gap", [np.nan, 0, 0.25])
def test_only_the_missing_diameters_are_filled(gap):
    truth = measured_cell(0, scale=2)
    missing = (md.node_features(truth)["PS"] > 100).to_numpy() & (truth.types > 2)
    cell = truth.with_diameters(np.full(len(truth), gap), where=missing, origin=md.Origin.FILE)
    with collect_warnings() as warnings:
        filled = md.predict(cell, only_missing=True)
    assert ["0.25 µm" in text for text in warnings] == [True] * (gap > 0)
    np.testing.assert_array_equal(filled.radii[~missing], truth.radii[~missing])
    np.testing.assert_array_equal(filled.origins == md.Origin.PREDICTED, missing)
    seams = missing & ~missing[truth.parents] & (md.node_features(truth)["class"] == "continuing")
    assert abs(np.log(filled.radii / filled.radii[truth.parents]))[seams].max() < 0.15


def test_a_named_placeholder_is_the_only_value_replaced(forked):
    with collect_warnings():
        filled = md.predict(forked, placeholder=2.4)
    assert filled.ids[filled.radii != forked.radii].tolist() == [3]


def test_intervals_narrow_with_measurements_and_close_on_them():
    cell = measured_cell(0)
    true = by_id(cell, cell.diameters)
    nodes = md.estimate(cell).measure_next(20)
    estimates = [md.estimate(cell, measured={n: true[n] for n in nodes[:k]}) for k in (0, 1, 5, 20)]
    assert (np.diff([widths(estimate).median() for estimate in estimates]) < 0).all()
    closed = estimates[-1].intervals().query("low == high")
    assert sorted(closed["id"]) == sorted(nodes)
    assert not set(estimates[-1].measure_next(20)) & set(nodes)
    wide, narrow = (np.ptp(np.log(estimates[i].input_resistance_interval())) for i in (0, -1))
    assert narrow < wide / 3


@pytest.mark.parametrize("options", [{"input_resistance": 1e8}, {"lab_cells": [measured_cell(1)]}])
def test_intervals_narrow_with_the_other_calibrations(sample, options):
    assert widths(md.estimate(sample, **options)).mean() < widths(md.estimate(sample)).mean()


@pytest.mark.parametrize("axon", ["keep", "stub"])
def test_sensitivities_are_the_slopes_of_the_input_resistance(axon):
    cell = measured_cell(0)
    resistance = Resistance(cell, md.Membrane(spine_factor=2), axon)
    slopes = resistance.sensitivities(cell.diameters)
    for part in (cell.types == 3, cell.types == 4, (cell.types > 2) & (cell.ids % 3 == 0)):
        change = resistance(cell.diameters * np.exp(1e-4 * part)) / resistance(cell.diameters)
        assert slopes[part].sum() == pytest.approx(-np.log(change) / 1e-4, rel=0.02)


def test_the_nodes_asked_for_narrow_the_input_resistance_most_and_as_foretold(sample):
    first = md.estimate(sample)
    (truth,) = first.samples(1, seed=2)

    def reach_after(nodes):
        measured = dict(zip(nodes, truth.diameters[truth.rows_of(nodes)], strict=True))
        low, high = md.estimate(sample, measured=measured).input_resistance_interval()
        return np.sqrt(high / low) - 1

    count = first.measurements_needed(0.15)
    assert 0 < first.measurements_needed(0.3) < count < first.measurements_needed(0.08)
    assert first.measurements_needed(0.001) is None
    assert reach_after(first.measure_next(count)) == pytest.approx(0.15, rel=0.4)
    tips = md.node_features(sample).query("type > 2").nlargest(20 * count, "PS")["id"][::20]
    assert reach_after(tips.tolist()) > 1.5 * reach_after(first.measure_next(count))
    with pytest.raises(md.MorphdiamError, match=r"0\.1 for 10%"):
        first.measurements_needed(10)


def test_ragged_measurements_leave_more_doubt_than_smooth_ones(sample):
    first = md.estimate(sample)
    nodes = first.measure_next(12)
    usual = first.cell.diameters[sample.rows_of(nodes)]
    smooth, ragged = (
        md.estimate(sample, measured=dict(zip(nodes, usual * factors, strict=True)))
        for factors in (1, np.tile([0.55, 1.8], 6))
    )
    assert widths(ragged).median() > 1.5 * widths(smooth).median()


def test_a_short_plan_is_the_start_of_a_long_one(sample):
    estimate = md.estimate(sample)
    assert estimate.measure_next(5) == estimate.measure_next(100)[:5]


def test_a_lone_node_has_no_input_resistance_and_that_is_no_crash():
    lone = md.Morphology.from_nodes(ids=[1], types=[3], xyz=[[0, 0, 0]], radii=[1], parent_ids=[-1])
    with collect_warnings():
        estimate = md.estimate(lone)
        assert str(estimate).startswith("The dendritic area is 0 ")
        with pytest.raises(md.MorphdiamError, match="no membrane"):
            md.electrotonic_maps(estimate.cell)


def test_a_cell_without_an_input_resistance_is_asked_about_for_its_area(sample):
    pieces = sample.rearranged(np.where(sample.ids == 900, -1, sample.parents))
    with collect_warnings():
        estimate = md.estimate(pieces)
    assert str(estimate).startswith("The dendritic area is")
    assert len(set(estimate.measure_next(8))) == 8


@pytest.mark.parametrize("measured", [{}, {30: 1.0, 900: 0.5, 1500: 0.7}])
def test_samples_are_seeded_and_fill_the_intervals(sample, measured):
    estimate = md.estimate(sample, measured=measured)
    bounds = estimate.intervals()
    drawn = np.array([c.diameters[c.rows_of(bounds["id"])] for c in estimate.samples(300, seed=1)])
    inside = (bounds["low"].to_numpy() <= drawn) & (drawn <= bounds["high"].to_numpy())
    assert inside.mean() == pytest.approx(0.9, abs=0.025)
    first, same, other = (estimate.samples(1, seed=seed)[0].radii for seed in (1, 1, 2))
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measured": {99999: 1}}, "no node 99999"),
        ({"measured": {5: 0}}, "node 5 cannot be 0"),
        ({"measured": {5: float("nan")}}, "node 5 cannot be nan"),
        ({"measured": {5: 850}}, "in µm"),
        ({"input_resistance": 120}, "'120 Mohm' or 1.2e"),
        ({"input_resistance": "50 Gohm"}, "no scaling"),
        ({"lab_cells": [chain(50)]}, "no real dendritic diameters"),
        ({"model": "absent.json"}, "cannot read"),
    ],
)
def test_refusals(sample, options, cause):
    with pytest.raises(md.MorphdiamError, match=cause):
        md.predict(sample, **options)


def test_placeholders_kept_as_initial_diameters_get_a_warning(sample):
    with pytest.warns(md.MorphdiamWarning, match="look like placeholders"):
        md.predict(sample, keep_initial=True)


def test_other_models_claim_no_uncertainty():
    estimate = md.estimate(cell_from("1 1 0 0 0 5 -1\n2 3 9 0 0 1 1"), model="rall")
    with pytest.raises(md.MorphdiamError, match="only the trained model"):
        estimate.intervals()


@pytest.mark.parametrize("node", [1, 2])
def test_a_diameter_for_a_three_point_soma_sizes_the_whole_soma(node):
    soma = "1 1 0 0 0 5 -1\n2 1 0 -5 0 5 1\n3 1 0 5 0 5 1\n4 3 12 0 0 1 1\n5 3 90 0 0 1 4"
    cell = md.predict(cell_from(soma), model="constant", measured={node: 20})
    with pytest.warns(md.MorphdiamWarning, match="predicted dendrite diameters"):
        assert md.morphometrics(cell)["soma_diameter_um"][0] == pytest.approx(20)
    assert cell.ids.tolist() == [1, 2, 3, 4, 5]
