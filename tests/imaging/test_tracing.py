import numpy as np
import pytest
from cells import needs_data
from stacks import FORK, SOMA, THICK_TIP, THIN_TIP, VOXEL, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.imaging import tracing
from napari_morphdiam.imaging.rendering import render
from napari_morphdiam.tree.traversal import child_counts


def traced(image, **options):
    cell = md.trace(image, [SOMA, FORK, THICK_TIP], voxel_size=VOXEL, **options)
    return md.trace(image, [FORK, THIN_TIP], cell=cell, voxel_size=VOXEL, **options)


def assert_follows_gold(cell):
    score = md.score(cell, y_cell(), tolerance=1, diadem_only=False)
    assert score.cable_f1 > 0.98
    assert cell.edge_lengths.sum() == pytest.approx(y_cell().edge_lengths.sum(), rel=0.04)


def test_the_path_follows_the_bend_on_either_background():
    assert_follows_gold(traced(y_stack()))
    assert_follows_gold(traced(4000 - y_stack(), dark=True))


def test_a_box_too_large_for_its_voxels_is_searched_coarsely(monkeypatch):
    monkeypatch.setattr(tracing, "_MOST_SEARCHED", 150_000)
    assert_follows_gold(traced(y_stack()))


def test_a_path_along_traced_cable_forks_off_it():
    cell = md.trace(y_stack(), [SOMA, THICK_TIP], voxel_size=VOXEL)
    cell = md.trace(y_stack(), [SOMA, THIN_TIP], cell=cell, voxel_size=VOXEL)
    (fork,) = cell.xyz[child_counts(cell.parents) == 2]
    assert np.linalg.norm(fork - FORK) < 2.5


def test_a_flat_image_gives_a_flat_path():
    cell = md.trace(y_stack().max(axis=0), [(10, 25, 0), (66, 36, 0)], voxel_size=0.2)
    assert not cell.xyz[:, 2].any()
    assert np.linalg.norm(cell.xyz[:, :2] - (48, 36), axis=1).min() < 1


def test_points_outside_the_image_are_refused():
    with pytest.raises(md.MorphdiamError, match="outside"):
        md.trace(y_stack(), [SOMA, (500, 0, 0)], voxel_size=VOXEL)


@needs_data
def test_the_real_stack_from_its_forks_and_tips():
    from benchmarks import real_stack

    assert real_stack.traced_and_scored()[1].diadem >= 0.85


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_mask_becomes_a_cell_in_true_micrometres(is_flat):
    gold = y_cell()
    mask = render(gold, VOXEL, VOXEL, y_stack().shape) > 300
    cell = md.skeletonise(mask.max(axis=0) if is_flat else mask, voxel_size=VOXEL)
    assert (cell.types[0], (cell.parents < 0).sum()) == (1, 1)
    assert cell.radii[0] == pytest.approx(5, rel=0.1)
    assert (child_counts(cell.parents) == 0).sum() == 2
    assert cell.edge_lengths.sum() == pytest.approx(gold.edge_lengths.sum(), rel=0.06)
    trunk = (cell.xyz[:, 0] > 18) & (cell.xyz[:, 0] < 31)
    assert np.median(cell.diameters[trunk]) == pytest.approx(3, rel=0.1)


def test_masks_that_are_empty_ambiguous_or_of_even_width():
    mask = np.zeros((8, 12, 60), int)
    with pytest.raises(md.MorphdiamError, match="nothing is marked"):
        md.skeletonise(mask, voxel_size=1)
    mask[2:6, 2:6, 5:55], mask[0, 10, :9] = 3, 7
    with pytest.raises(md.MorphdiamError, match="which label"):
        md.skeletonise(mask, voxel_size=1)
    assert md.skeletonise(mask, voxel_size=1, label=3).edge_lengths.sum() > 44
