import numpy as np
import pytest
from cells import cell_from

import napari_morphdiam as md
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.drawn_paths import cell_from_paths
from napari_morphdiam.tree.soma import find_soma
from napari_morphdiam.tree.traversal import child_counts, rerooted


def links(cell):
    return dict(zip(cell.ids.tolist(), cell.parent_ids.tolist(), strict=True))


@pytest.mark.parametrize("root", [0, 5])
def test_a_subtree_is_what_lies_beyond_a_node_from_the_soma(forked, root):
    cell = forked.rearranged(rerooted(forked.parents, root))
    assert set(edits.without_subtrees(cell, [3]).ids) == {1, 2, 7, 8, 9, 10}
    retyped = edits.with_type(cell, [5], 4)
    assert set(retyped.ids[retyped.types == 4]) == {5, 6, 7, 8}
    assert links(edits.cut_above(cell, [3])) == links(forked) | {3: -1}


def test_a_cut_piece_joins_by_any_of_its_nodes_in_either_order(forked):
    cut = edits.cut_above(forked, [3])
    expected = links(forked) | {6: 8, 5: 6, 3: 5}
    assert links(edits.joined(cut, 6, 8)) == links(edits.joined(cut, 8, 6)) == expected
    with pytest.raises(md.MorphdiamError, match="loop"):
        edits.joined(forked, 6, 8)


def test_the_children_of_deleted_nodes_move_up(forked):
    assert links(edits.without_nodes(forked, [2, 3])).items() >= {4: 1, 5: 1, 6: 5}.items()
    assert links(edits.without_nodes(forked, [1, 2]))[3] == -1


def test_a_new_soma_is_the_root_and_swallows_what_it_covers(forked):
    cell = edits.with_soma(forked, 3, 10.5)
    assert (cell.ids[0], cell.radii[0], (cell.types == 1).sum()) == (3, 10.5, 1)
    assert links(cell) == {3: -1, 1: 3, 4: 3, 6: 3, 7: 1, 8: 7, 9: 1, 10: 9}
    assert np.isnan(cell.radii[cell.rows_of(1)])


def test_a_path_takes_its_parents_type_and_new_ids(forked):
    cell, end = edits.with_path(forked, np.array([[0.0, -70, 0], [0, -80, 0]]), parent=8)
    assert links(cell) == links(forked) | {11: 8, 12: 11}
    assert cell.types[cell.rows_of(end)] == 4


def test_drawn_paths_join_in_any_order_and_direction():
    trunk, side, twig = (
        [(40, 0, 0), (6, 0, 0)],
        [(20, 30, 0), (20.2, 1, 0)],
        [(40, 0, 0), (50, 0, 0)],
    )
    paths = [np.array(path, float) for path in (side, twig, trunk)]
    cell = cell_from_paths(paths, soma=(np.zeros(3), 5), gap=3, name="drawn")
    assert (cell.types[0], (cell.parents < 0).sum()) == (1, 1)
    assert cell.xyz[child_counts(cell.parents) == 2].tolist() == [[20, 0, 0]]
    assert cell.edge_lengths.sum() == pytest.approx(80, abs=0.1)
    assert cell.edge_lengths[1:].min() > 0
    with pytest.warns(md.MorphdiamWarning, match="2 pieces"):
        cell_from_paths(paths, soma=None, gap=0.5, name="drawn")


def test_a_three_point_soma_is_edited_as_one():
    text = "1 1 0 0 0 {0} -1\n2 1 0 -5 0 {0} 1\n3 1 0 5 0 {0} 1\n4 3 30 0 0 1 1"
    cell = cell_from(text.format(5))
    soma = find_soma(edits.moved(cell, 1, np.array([2.0, 0, 0])))
    assert (soma.shape, soma.radius, soma.centre[0]) == ("sphere", 5, 2)
    smaller = edits.with_soma(cell, 2, 3)
    assert (links(smaller), smaller.radii[0], smaller.xyz[0, 1]) == ({2: -1, 4: 2}, 3, 0)
    assert find_soma(cell_from(text.format(0))).radius == 5
