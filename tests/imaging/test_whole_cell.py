"""Tracing a whole cell, on small rendered scenes and on the real stacks."""

import dataclasses

import imageio.v3
import numpy as np
import pytest
import tifffile
import zarr
from cells import needs_data
from scipy.ndimage import zoom
from scipy.spatial import KDTree
from stacks import SOMA, THICK_TIP, THIN_TIP, VOXEL, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.cli import main
from napari_morphdiam.imaging.autotrace import foreground
from napari_morphdiam.imaging.autotrace.tracer import Tracer
from napari_morphdiam.imaging.files import as_volume
from napari_morphdiam.imaging.rendering import render
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.drawn_paths import evenly
from napari_morphdiam.tree.traversal import child_counts

GRID, BLUR, SHAPE = np.array([0.3, 0.3, 1]), np.array([0.6, 0.6, 1.6]), (12, 270, 300)
ROOT, END = (3, 40, 6), (85, 40, 6)


def scene(*lines, blobs=()):
    """Each line is its diameter and its corners in x and y."""
    cell = edits.started_at(np.array(ROOT, float), name="scene")
    radii = {1: 0.5}
    for diameter, *corners in lines:
        points = evenly(np.c_[corners, np.full(len(corners), 6)].astype(float), 0.5)
        cell, last = edits.with_path(cell, points, parent=None)
        radii |= dict.fromkeys(range(last - len(points) + 1, last + 1), diameter / 2)
    cell = dataclasses.replace(cell, radii=np.array([radii[node] for node in cell.ids]))
    stack = render(cell, GRID, BLUR, SHAPE)
    z, y, x = np.indices(SHAPE) * GRID[::-1, None, None, None]
    for centre, radius in blobs:
        stack[(x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - 6) ** 2 < radius**2] = 600
    return stack


def tips(cell):
    return sorted(map(tuple, cell.xyz[child_counts(cell.parents) == 0, :2].round().tolist()))


def assert_tips(cell, *expected):
    assert len(tips(cell)) == len(expected), tips(cell)
    assert KDTree(tips(cell)).query(expected)[0].max() < 2.5, tips(cell)


@pytest.mark.parametrize(
    "form",
    [
        "bright",
        "dark",
        "flat",
        "sloping",
        "huge values",
        "8 bits",
        "black border",
        "NaN border",
        "dark with a border",
        "seam",
    ],
)
def test_from_the_soma_that_it_finds(form):
    border = (0, 0), (0, 240), (0, 90)
    stack = {
        "8 bits": (y_stack() / y_stack().max() * 255).astype(np.uint8),
        "black border": np.pad(y_stack() + 2000, border),
        "NaN border": np.pad(y_stack() + 2000.0, border, constant_values=np.nan),
        "dark with a border": np.pad(2000 - y_stack(), border),
        "seam": y_stack() + 60 * (np.arange(y_stack().shape[2]) > 200),
        "dark": 2000 - y_stack(),
        "flat": y_stack().max(axis=0),
        "sloping": y_stack() + np.linspace(0, 150, y_stack().shape[2]),
        "huge values": y_stack() * 1e6 - 3e9,
    }.get(form, y_stack())
    cell = md.trace_cell(stack, voxel_size=VOXEL)
    assert (cell.types[0], cell.radii[0]) == (1, pytest.approx(5, rel=0.1))
    assert cell.xyz[0, :2] == pytest.approx(SOMA[:2], abs=0.5)
    assert_tips(cell, THICK_TIP[:2], THIN_TIP[:2])
    (fork,) = cell.xyz[child_counts(cell.parents) > 1]
    assert fork[:2] == pytest.approx((35, 25), abs=2)
    assert cell.edge_lengths.sum() == pytest.approx(y_cell().edge_lengths.sum(), rel=0.04)


@pytest.mark.parametrize("factor", [0.45, 1.6])
def test_the_size_of_the_pixels_hardly_matters(factor):
    cell = md.trace_cell(
        zoom(y_stack().max(axis=0), factor, order=1), voxel_size=VOXEL[:2] / factor
    )
    assert cell.radii[0] == pytest.approx(5, rel=0.1)
    assert_tips(cell, THICK_TIP[:2], THIN_TIP[:2])


def without_nucleus(stack, level):
    z, y, x = np.indices(stack.shape) * VOXEL[::-1, None, None, None]
    return np.where(np.linalg.norm(np.stack([x, y, z], -1) - SOMA, axis=-1) < 3.5, level, stack)


def test_a_root_in_a_dark_nucleus():
    stack = without_nucleus(y_stack(), y_stack()[:, -1:])
    cell = md.trace_cell(stack, voxel_size=VOXEL, root=SOMA)
    assert cell.radii[0] == pytest.approx(5, rel=0.1)
    assert_tips(cell, THICK_TIP[:2], THIN_TIP[:2])


def test_a_root_beside_its_neurite_is_believed():
    with pytest.warns(md.MorphdiamWarning, match="from the nearest neurite"):
        cell = md.trace_cell(scene((1.2, ROOT[:2], END[:2])), voxel_size=GRID, root=(3, 47, 6))
    assert cell.xyz[0] == pytest.approx((3, 47, 6))
    assert_tips(cell, END[:2])


def test_a_probability_map_decides_what_is_neurite():
    chance = (scene((1.2, ROOT[:2], END[:2])) > 200) * np.float32(0.9)
    chance[..., 200:] = 0
    for stored in (chance, (255 * chance).astype(np.uint8)):
        assert_tips(
            md.trace_cell(stored, voxel_size=GRID, root=ROOT, probability_map=True), (60, 40)
        )
    with pytest.raises(md.MorphdiamError, match="no probability map"):
        md.trace_cell(chance - 5, voxel_size=GRID, root=ROOT, probability_map=True)


def test_a_picture_is_traced_as_its_tiff_is(tmp_path):
    plane = (y_stack().max(axis=0) / y_stack().max() * 255).astype(np.uint8)
    imageio.v3.imwrite(tmp_path / "cell.png", plane)
    ours, theirs = (md.trace_cell(one, voxel_size=VOXEL) for one in (tmp_path / "cell.png", plane))
    np.testing.assert_array_equal(ours.xyz, theirs.xyz)


def test_a_short_gap_is_bridged_and_blobs_and_spines_are_left_out():
    spines = [(0.6, (x, 40), (x, 40 + 2.2 * (-1) ** x)) for x in range(6, 84, 3) if not 37 < x < 47]
    shaft = (1.2, ROOT[:2], (40, 40)), (1.2, (44, 40), END[:2])
    stack = scene(*shaft, (1, (61.5, 40), (75, 65)), *spines, blobs=[((20, 47), 1.2)])
    assert_tips(md.trace_cell(stack, voxel_size=GRID, root=ROOT), END[:2], (75, 65))


def test_another_cells_neurite_that_crosses_is_left_out():
    stack = scene((1.2, ROOT[:2], END[:2]), (1.2, (35, 3), (55, 77)))
    arbor = Tracer.of(as_volume(stack, voxel_size=GRID), None, dark=False).arbor(
        np.array(ROOT, float)
    )
    assert_tips(arbor.cell(), END[:2])
    assert set(arbor.doubtful(0.5, {})["doubt"]) == {"crossing"}
    assert len(tips(arbor.cell(0.2))) == 3


def test_two_branches_of_the_cell_that_cross_stay_apart():
    detour = (1, (15, 40), (22, 62), (33, 70), (45, 64), (62, 12))
    cell = md.trace_cell(scene((1.6, ROOT[:2], END[:2]), detour), voxel_size=GRID, root=ROOT)
    assert_tips(cell, END[:2], (62, 12))
    (fork,) = cell.xyz[child_counts(cell.parents) > 1]
    assert fork[:2] == pytest.approx((15, 40), abs=2)


def test_a_neighbour_that_touches_keeps_its_own_arbor(tmp_path):
    lines = (1.4, (12, 40), (44, 40)), (1.4, (46.5, 40), (75, 40)), (1.2, (75, 40), (75, 75))
    stack = scene(*lines, blobs=[((12, 40), 6), ((75, 40), 5)])
    with collect_warnings() as said:
        first = md.trace_cell(stack, voxel_size=GRID)
        second = md.trace_cell(stack, voxel_size=GRID, root=(76, 41, 6))
    assert [message.code for message in said[:2]] == ["several_somata", "cable_of_other_soma"]
    assert_tips(first, (44, 40))
    assert_tips(second, (47, 40), (75, 75))
    with collect_warnings():  # a root that just misses its soma is not given to the larger one
        beside = md.trace_cell(stack, voxel_size=GRID, root=(75, 47, 6))
    assert beside.edge_lengths.sum() > 55
    (note,) = md.read(md.write(first, tmp_path / "first.swc")).notes
    assert note.fields["length"] == pytest.approx(63, abs=8)

    tifffile.imwrite(image := tmp_path / "two.tif", stack)
    options = ["--voxel-size", "0.3,0.3,1", "--all-cells"]
    assert main(["trace", str(image), "-o", str(tmp_path / "cell.swc"), *options]) == 0
    for number, cell in enumerate((first, second), start=1):
        assert tips(md.read(tmp_path / f"cell_{number}.swc")) == tips(cell)


def test_a_tip_that_is_given_twice_or_is_the_root_adds_nothing():
    stack, given = scene((1.2, ROOT[:2], END[:2])), {"voxel_size": GRID, "root": ROOT}
    once, often = (md.trace_cell(stack, tips=ends, **given) for ends in ([END], [END, ROOT, END]))
    np.testing.assert_array_equal(often.xyz, once.xyz)


def test_hot_pixels_change_nothing():
    stack = scene((1.2, ROOT[:2], END[:2])).astype(np.uint16)
    stack[np.random.default_rng(0).random(SHAPE) < 5e-4] = 60_000
    stack[:, 100, 100] = 60_000
    assert_tips(md.trace_cell(stack, voxel_size=GRID, root=ROOT), END[:2])


def test_swellings_of_a_thick_trunk_are_no_other_cells():
    stack = scene(
        (4, (12, 40), (60, 40)), (1.2, (60, 40), (80, 60)), blobs=[((12, 40), 4), ((40, 40), 4)]
    )
    assert_tips(md.trace_cell(stack, voxel_size=GRID, root=(12, 40, 6)), (80, 60))


def test_the_command_from_a_folder_of_slices_to_a_model(tmp_path, capsys):
    (folder := tmp_path / "slices").mkdir()
    for number, plane in enumerate(y_stack(), start=1):
        tifffile.imwrite(folder / f"cell 7 z{number}.tif", plane)
    size, swc = ["--voxel-size", "0.2,0.2,0.8"], str(tmp_path / "cell.swc")
    assert main(["trace", str(folder), "-o", swc, *size]) == 0
    assert main(["measure", str(folder), swc, "-o", str(tmp_path / "measured"), *size]) == 0
    assert main(["build", str(tmp_path / "measured/cell.swc"), "-o", str(tmp_path / "model")]) == 0
    models = md.read(tmp_path / "model/cell/cell.swc"), y_cell()
    ours, true = (md.electrotonic_maps(cell)["input_impedance_mohm"][0] for cell in models)
    assert ours == pytest.approx(true, rel=0.08)

    (tmp_path / "tips.csv").write_text("X;Y;Z\n62,0;8;5\n")
    tipped = ["--root", "10, 25, 8", "--tips", str(tmp_path / "tips.csv")]
    assert main(["trace", str(folder), "-o", swc, *size, *tipped]) == 0
    assert tips(md.read(swc)) == [THIN_TIP[:2]]
    (folder / "cell 7 z4.tif").unlink()
    assert main(["trace", str(folder), "-o", swc, *size]) == 2
    assert "the slice after number 3 is missing" in capsys.readouterr().err


def test_a_mask_gets_its_skeleton():
    mask = render(y_cell(), VOXEL, VOXEL, y_stack().shape) > 300
    cell = md.trace_cell(255 * mask.astype(np.uint8), voxel_size=VOXEL)
    np.testing.assert_array_equal(cell.radii, md.skeletonise(mask, voxel_size=VOXEL).radii)


@pytest.mark.parametrize("is_flat", [False, True])
def test_the_holes_of_a_mask_are_filled(is_flat):
    mask = render(y_cell(), VOXEL, VOXEL, y_stack().shape) > 300
    holed = without_nucleus(mask, False)
    holed[10, 124:126, 100:160:12] = False
    whole, holed = (one[10] if is_flat else one for one in (mask, holed))
    with collect_warnings() as said:
        cell = md.skeletonise(holed, voxel_size=VOXEL)
        np.testing.assert_array_equal(cell.radii, md.skeletonise(whole, voxel_size=VOXEL).radii)
    assert [m.fields["count"] for m in said if m.code == "holes_filled"] == [6]


def test_a_loop_of_neurites_in_a_mask_is_no_hole():
    y, x = np.ogrid[-60:60, -60:60]
    cell = md.skeletonise(abs(np.hypot(x, y) - 30) < 2, voxel_size=VOXEL)
    assert cell.edge_lengths.sum() == pytest.approx(2 * np.pi * 6, rel=0.05)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros((9, 60, 60)), {}, "nothing in the image stands out"),
        (
            np.random.default_rng(0).poisson(20, (20, 200, 200)),
            {},
            "nothing in the image stands out",
        ),
        (None, {"root": (20, 42, 3)}, "lies in the background"),
        (None, {"root": (200, 25, 8)}, "is outside the image"),
        (None, {"root": (1, 2)}, "needs three numbers"),
        (None, {"tips": [(20, 25, 80)]}, "a tip, at .* is outside"),
        (np.broadcast_to(np.uint8(7), (3000,) * 3), {}, "at most 20 billion"),
        (None, {"confidence": 50}, "from 0 to 1"),
    ],
)
def test_what_cannot_be_traced_is_refused(image, options, cause):
    with pytest.raises(md.MorphdiamError, match=cause):
        md.trace_cell(y_stack() if image is None else image, voxel_size=VOXEL, **options)


def test_a_lazy_volume_is_read_in_blocks_within_the_memory(monkeypatch):
    class Watched:
        shape, dtype, largest = (21, 1400, 1400), np.dtype("u2"), 0

        def __getitem__(self, key):
            Watched.largest = max(Watched.largest, (block := stored[key]).size)
            return block

    stored = zarr.zeros(Watched.shape, dtype="u2", chunks=(21, 256, 256))
    stored[:, 350:580, 300:670] = y_stack().clip(45) - 45  # across the seams of the blocks
    volume = as_volume(Watched(), voxel_size=VOXEL)
    cell = Tracer.of(volume, None, dark=False).arbor(None).cell()
    assert_tips(cell, np.add(THICK_TIP[:2], (60, 70)), np.add(THIN_TIP[:2], (60, 70)))
    assert Watched.largest < np.prod(Watched.shape) / 5
    monkeypatch.setattr(foreground, "free_memory", lambda: 1_000_000)
    with pytest.raises(md.MorphdiamError, match="free memory"):
        md.trace_cell(y_stack(), voxel_size=VOXEL)


@needs_data
def test_the_real_stacks():
    from benchmarks.helpers import real_images

    stack, gold = real_images.olfactory(1)
    given = {"voxel_size": real_images.VOXEL, "root": gold.xyz[0] * real_images.VOXEL}
    assert min(real_images.olfactory_scores(md.trace_cell(stack, **given), gold)) > 0.85
    stack, lines = real_images.spiny(1)
    cell = md.trace_cell(stack, voxel_size=real_images.SPINY_VOXEL, root=lines.xyz[0])
    assert (KDTree(cell.xyz).query(lines.xyz)[0] < 1.5).mean() > 0.95
    assert len(tips(cell)) < 10  # it has dozens of spines
    assert "spines_dropped" in [note.code for note in cell.notes]
    given = {"voxel_size": real_images.SPINY_VOXEL, "root": lines.xyz[0], "keep_spines": True}
    assert len(tips(md.trace_cell(stack, **given))) > 2 * len(tips(cell))
