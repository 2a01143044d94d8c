import numpy as np
import pytest
from cells import cell_from, needs_data
from stacks import BEND, FORK, SOMA, THICK_TIP, THIN_TIP, VOXEL, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.imaging import path_tracing
from napari_morphdiam.imaging.files import as_volume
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


def test_a_click_joins_the_tree_wherever_the_best_way_leaves_it():
    finder = path_tracing.Pathfinder(as_volume(y_stack(), voxel_size=VOXEL), dark=False)
    sparse = cell_from("1 3 12 25 8 1.5 -1\n2 3 33 25 8 1.5 1")
    cell = sparse
    for tip in (THICK_TIP, THIN_TIP):
        route = finder.route(cell, np.array(tip, float))
        cell = route.added_to(cell, 2)[0]
        assert not route.gap
    assert md.score(cell, y_cell(), tolerance=1).cable_f1 > 0.97
    assert set(cell.types[2:]) == {2}
    assert not len(finder.route(cell, np.array(BEND, float)).points)

    beside = finder.route(sparse, np.array([22.0, 40, 8]))
    assert beside.gap == pytest.approx(12, abs=2.5)
    assert (child_counts(beside.added_to(sparse)[0].parents) == 2).sum() == 1


def test_from_tip_to_tip_the_path_does_not_leap():
    cell = md.trace(y_stack(), [SOMA, THICK_TIP, THIN_TIP], voxel_size=VOXEL)
    assert_follows_gold(cell)
    with pytest.warns(md.MorphdiamWarning, match="µm of background"):
        md.trace(y_stack(), [THICK_TIP, (70, 20, 3)], voxel_size=VOXEL)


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
def test_a_second_path_from_the_real_root_does_not_double_the_trunk():
    from benchmarks.helpers import real_images

    stack, root = real_images.olfactory(1)[0], (10.6, 141.5, 1)
    cell = md.trace(stack, [root, (118.8, 65.9, 34)], voxel_size=real_images.VOXEL)
    both = md.trace(stack, [root, (91.8, 88.5, 54)], cell=cell, voxel_size=real_images.VOXEL)
    assert 15 < len(both) - len(cell) < 35
    assert "doubled_cable" not in [problem.kind for problem in md.check(both)]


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


def test_a_flat_spiny_mask_gets_the_diameter_of_its_section_and_loses_its_spines():
    z, y, x = np.ogrid[-1.5:1.5:0.06, -2.5:2.5:0.06, 0:14:0.06]
    mask = (np.hypot(z / 0.6, y / 0.5) < 1 + 0 * x) & (np.hypot(z - y, (z + y) / 2) < 0.5)
    area = mask[:, :, 0].sum() * 0.06**2
    for number, at in enumerate(np.arange(2, 13, 1.5)):
        out = y * (-1) ** number
        mask |= (np.hypot(z, x - at) < 0.1) & (out > 0) & (out < 1.5)
        mask |= z**2 + (x - at) ** 2 + (out - 1.6) ** 2 < 0.25**2
    with pytest.warns(md.MorphdiamWarning, match="8 spines left out"):
        cell = md.skeletonise(mask, voxel_size=0.06)
    assert np.ptp(cell.xyz[:, 1]) < 0.6
    assert np.median(cell.diameters) == pytest.approx(2 * np.sqrt(area / np.pi), rel=0.06)
    assert np.ptp(md.skeletonise(mask, voxel_size=0.06, keep_spines=True).xyz[:, 1]) > 2.8


def test_masks_that_are_empty_ambiguous_or_of_even_width():
    mask = np.zeros((8, 12, 60), int)
    with pytest.raises(md.MorphdiamError, match="no voxel is marked"):
        md.skeletonise(mask, voxel_size=1)
    mask[2:6, 2:6, 5:55], mask[0, 10, :9] = 3, 7
    with pytest.raises(md.MorphdiamError, match="which label"):
        md.skeletonise(mask, voxel_size=1)
    assert md.skeletonise(mask, voxel_size=1, label=3).edge_lengths.sum() > 44
