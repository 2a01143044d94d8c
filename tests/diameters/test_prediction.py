import numpy as np
import pytest
import reed_reference
from cells import FORKED, by_id, cell_from, chain, needs_data, pymoose_cell, random_cells
from hypothesis import given
from hypothesis import strategies as st

import napari_morphdiam as md
from napari_morphdiam.diameters.model_choice import MODELS
from napari_morphdiam.messages import collect_warnings


@needs_data
@pytest.mark.parametrize("keep_initial", [False, True])
@pytest.mark.parametrize("name", reed_reference.CELL_TYPES)
def test_the_authors_predictions_are_reproduced(name, keep_initial):
    assert reed_reference.prediction_error(name, keep_initial=keep_initial) < 0.01


# Node 2 has PD 10, TD 2, PS 10, LP 40 and TL 60. Node 5 has IB 2, PS 30 and TL 10.
@pytest.mark.parametrize(
    ("model", "cell_type", "initial", "continuing", "branch"),
    [
        ("reed2021", "hippocampal_pyramidal", -0.5964 + 3.535, 0.9926, (0.6351, 0.00334 * 30)),
        ("reed2021", "purkinje", 2.331, 1.0121, (0.6842, 0.002075)),
        ("reed2021", "spiny_projection", 0.5, 0.997, (0.861, 0)),
        ("reed2021-lai", None, 0.5, 0.997, (0.861, 0)),
        ("reed2021-pooled", None, 0.00114 * 60 + 0.00713 * 40, 0.9834, (0.921, 0)),
        ("reed2021-luebke", None, 0.18, 0.976, (0.934, 0)),
        ("reed2020", "hippocampal_pyramidal", 0.302 + 0.0023 * 60, 0.9926, (0.6351, 0.099)),
        ("reed2020", "purkinje", 0.955 + 0.428, 1.0121, (0.5793, 0.054)),
        ("reed2020", "spiny_projection", 0.9 + 0.2508, 0.9834, (0.8124, 0.1214)),
    ],
)
def test_each_published_set_on_paper(forked, model, cell_type, initial, continuing, branch):
    cell = md.predict(forked, model=model, cell_type=cell_type)
    diameters = by_id(cell, cell.diameters)
    fork = initial * continuing
    assert [diameters[node] for node in (2, 3, 5)] == pytest.approx(
        [initial, fork, branch[0] * fork + branch[1]], rel=1e-3
    )


def test_apical_nodes_take_the_apical_equations(forked):
    cell = md.predict(forked, model="reed2021", cell_type="hippocampal_pyramidal")
    assert by_id(cell, cell.diameters)[7] == pytest.approx(0.0755 * 10 + 0.0056 * 40)


def test_kept_initial_diameters_are_exact_and_lead_the_rest(forked):
    cell = md.predict(forked, model="reed2021", cell_type="purkinje", keep_initial=True)
    diameters, origins = by_id(cell, cell.diameters), by_id(cell, cell.origins)
    assert (diameters[2], origins[2]) == (3, md.Origin.FILE)
    assert (diameters[3], origins[3]) == (pytest.approx(3 * 1.01211965), md.Origin.PREDICTED)


def test_constant(forked):
    assert set(md.predict(forked, model="constant").diameters[1:8]) == {2}
    assert set(md.predict(forked, model="constant", diameter=0.7).diameters[1:8]) == {0.7}


@pytest.mark.parametrize(("keep_initial", "stem"), [(False, 0.5 * 2 ** (2 / 3)), (True, 3)])
def test_ralls_rule_holds_at_the_fork(forked, keep_initial, stem):
    cell = md.predict(forked, model="rall", keep_initial=keep_initial)
    d = by_id(cell, cell.diameters)
    assert d[2] == d[3] == pytest.approx(stem)
    assert d[3] ** 1.5 == pytest.approx(d[4] ** 1.5 + d[5] ** 1.5)


@given(random_cells(), st.sampled_from(list(MODELS)), st.booleans())
def test_every_model_gives_usable_dendrites_and_touches_nothing_else(cell, model, keep_initial):
    with collect_warnings():
        result = md.predict(
            cell, model=model, cell_type="spiny_projection", keep_initial=keep_initial
        )
    assert np.isfinite(result.radii).all()
    assert (result.radii > 0).all()
    untouched = cell.types < 3
    np.testing.assert_array_equal(result.radii[untouched], cell.radii[untouched])
    for column in ("ids", "types", "xyz", "parents"):
        np.testing.assert_array_equal(getattr(result, column), getattr(cell, column))


def test_a_negative_diameter_is_clamped_and_counted():
    cell = cell_from("1 1 0 0 0 10 -1\n2 3 1 0 0 1 1\n3 3 9 0 0 1 2")
    with pytest.warns(md.MorphdiamWarning, match="2 nodes clamped"):
        result = md.predict(cell, model="reed2021", cell_type="hippocampal_pyramidal")
    assert result.diameters[1:].tolist() == [0.01, 0.01]
    assert "2 nodes clamped" in result.provenance.steps[-1]


def test_the_purkinje_factor_cannot_overflow_on_a_dense_tracing():
    with collect_warnings() as warnings:
        result = md.predict(chain(70_000), model="reed2021", cell_type="purkinje")
    assert result.diameters.max() == 100
    assert "clamped" in warnings[0]
    assert "thicker than the soma" in warnings[1]


def test_fork_and_end_marks_belong_to_their_neurite():
    marked = FORKED.replace("3 3 20", "3 5 20").replace("10 2 0", "10 6 0")
    result = md.predict(cell_from(marked), model="constant")
    diameters = by_id(result, result.diameters)
    assert (diameters[3], diameters[10]) == (2, 0.6)


def test_untyped_neurites_are_taken_for_dendrites_with_a_warning():
    with pytest.warns(md.MorphdiamWarning, match="1 node of type 0"):
        result = md.predict(cell_from("1 1 0 0 0 5 -1\n2 0 9 0 0 3 1"), model="constant")
    assert result.diameters.tolist() == [10, 2]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FORKED, {"model": "reed2012"}, "did you mean reed202"),
        (FORKED, {"cell_type": "Purkinje"}, "did you mean purkinje"),
        (FORKED, {"cell_type": None}, "needs a cell type"),
        (FORKED, {"cell_type": "granule"}, "no equations for granule"),
        (FORKED, {"diameter": 1}, "takes no diameter"),
        (FORKED, {"model": "constant", "diameter": 0}, "outside"),
        ("1 1 0 0 0 5 -1\n2 2 9 0 0 1 1", {}, "only soma and axon"),
        ("1 3 0 0 0 5 -1\n2 3 9 0 0 1 1", {}, "has no soma"),
        ("1 1 0 0 0 0 -1\n2 3 9 0 0 1 1", {}, "soma has no radius"),
        ("1 1 0 0 0 5 -1\n2 3 9 0 0 1 -1", {}, "node 2.*not joined"),
        ("1 1 0 0 0 5 -1\n2 3 9 0 0 0 1", {"keep_initial": True}, "node 2 has no diameter"),
    ],
)
def test_refusals_name_their_cause(text, options, cause):
    with pytest.raises(md.MorphdiamError, match=cause):
        md.predict(cell_from(text), **{"model": "reed2021", "cell_type": "purkinje"} | options)


def test_the_published_equations_on_a_real_cell_agree_with_a_plain_loop():
    cell = md.repair(md.read(pymoose_cell("barrionuevo_cell1zr.CNG.swc")), reduce_soma=True)
    children = [np.flatnonzero(cell.parents == row) for row in range(len(cell))]
    beyond = np.zeros(len(cell))
    for row in range(len(cell) - 1, 0, -1):
        beyond[cell.parents[row]] += (beyond[row] + cell.edge_lengths[row]) * (cell.types[row] != 2)
    expected = cell.diameters
    for row, parent in enumerate(cell.parents):
        if cell.types[row] > 2:
            expected[row] = (
                0.23310 * expected[parent]
                if cell.types[parent] == 1
                else 0.6842 * expected[parent] + 0.0002075 * beyond[row]
                if len(children[parent]) > 1
                else 1.01211965 * expected[parent]
            )
    with collect_warnings():
        found = md.predict(cell, model="reed2021", cell_type="purkinje")
    assert found.diameters == pytest.approx(expected, rel=1e-3)
