from pathlib import Path

import numpy as np
import pytest
from cells import assert_same_cell, cell_from
from scipy.spatial import KDTree

import napari_morphdiam as md
from napari_morphdiam.tree.check import doubled_cable
from napari_morphdiam.tree.check.close_pairs import pairs_within
from napari_morphdiam.tree.traversal import child_counts


def doubled_in(cell):
    return next((p.nodes for p in md.check(cell) if p.kind == "doubled_cable"), ())


def test_a_trunk_that_was_traced_twice_is_found_and_merged():
    cell = md.read(Path(__file__).parents[1] / "failing/doubled_trunk.swc")
    assert 85 <= len(doubled_in(cell)) <= 95
    merged = md.repair(cell, merge_doubled=True)
    assert not doubled_in(merged)
    assert cell.edge_lengths.sum() - merged.edge_lengths.sum() == pytest.approx(93, abs=4)
    tips = (c.xyz[child_counts(c.parents) == 0] for c in (cell, merged))
    np.testing.assert_array_equal(*tips)


@pytest.mark.parametrize(("apart", "is_doubled"), [(0.2, True), (1.5, False)])
def test_long_edges_side_by_side(apart, is_doubled):
    rows = ["1 1 0 0 0 3 -1", "2 3 5 0 0 1 1", "3 3 60 0 0 1 2", "4 3 120 0 0 1 3"]
    rows += [f"5 3 7 {apart} 0 1 2", f"6 3 59 {apart} 0 1 5", "7 3 70 30 0 1 6"]
    cell = cell_from("\n".join(rows))
    merged = md.repair(cell, merge_doubled=True)
    assert (6 in doubled_in(cell)) == is_doubled
    if is_doubled:
        assert dict(zip(merged.ids, merged.parent_ids, strict=True)) == {
            1: -1,
            2: 1,
            3: 2,
            4: 3,
            7: 3,
        }
    else:
        assert_same_cell(merged, cell)


@pytest.mark.parametrize("seed", range(6))
def test_passing_over_lone_cable_changes_nothing(seed, monkeypatch):
    """A winding trunk, with side branches that follow it for a while at various distances."""
    rng = np.random.default_rng(seed)
    trunk = np.cumsum(rng.normal((1, 0, 0), 0.2 + 0.3 * seed, (600, 3)), axis=0)
    starts = np.arange(10, 550, 60)
    offsets = rng.normal(0, 0.4, (len(starts), 1, 3))
    xyz = np.r_[trunk, (trunk[starts[:, None] + np.arange(1, 41)] + offsets).reshape(-1, 3)]
    ids = np.arange(len(xyz))
    parents = ids - 1
    parents[len(trunk) :: 40] = starts
    cell = md.Morphology.from_nodes(
        ids=ids, types=np.where(ids, 3, 1), xyz=xyz, radii=np.ones(len(ids)), parent_ids=parents
    )
    found = doubled_in(cell)
    monkeypatch.setattr(doubled_cable, "_near_other_cable", lambda xyz, _: np.arange(len(xyz)))
    assert found
    assert doubled_in(cell) == found


@pytest.mark.parametrize("count", [0, 1, 2000])
@pytest.mark.parametrize("shift", [0, 1.1011 * 2**21, -1e12])
def test_close_pairs_are_those_that_scipy_finds(count, shift):
    xyz = np.random.default_rng(0).normal(0, 3, (count, 3)).round() / 2 + shift
    found = pairs_within(1.1, xyz).T.tolist()
    assert sorted(map(tuple, found)) == sorted(KDTree(xyz).query_pairs(1.1))
