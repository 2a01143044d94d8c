import numpy as np
import pytest
from cells import cell_from, chain

import napari_morphdiam as md


def test_a_cell_cannot_be_changed(forked):
    with pytest.raises(ValueError, match="read-only"):
        forked.radii[0] = 1
    with pytest.raises(AttributeError):
        forked.name = "other"


def test_a_cell_does_not_share_the_callers_arrays():
    xyz = np.zeros((1, 3))
    cell = md.Morphology.from_nodes(ids=[1], types=[1], xyz=xyz, radii=[1], parent_ids=[-1])
    xyz += 1
    assert not cell.xyz.any()


def test_parents_come_first_whatever_the_row_order():
    cell = cell_from("7 3 2 0 0 1 5\n5 3 1 0 0 1 9\n9 1 0 0 0 1 -1")
    assert cell.ids.tolist() == [9, 5, 7]
    assert cell.parents.tolist() == [-1, 0, 1]


def test_a_deep_chain_needs_no_recursion():
    assert md.node_features(chain(100_000))["PS"].iloc[-1] == 10 + 99_998


def test_an_absent_id_is_named(forked):
    with pytest.raises(md.MorphdiamError, match="no node 99"):
        forked.rows_of([2, 99])
