"""Opening images as people have them, and coming back to a saved cell."""

import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from gestures import add_cell
from qtpy.QtWidgets import QFileDialog
from stacks import VOXEL, slices, two_channels, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.tree.scaling import rescaled
from napari_morphdiam.viewer import frames
from napari_morphdiam.viewer.docking import workbench_of

OURS = "napari-morphdiam"


def voxel_of(layer):
    return frames.layer_frame(layer).diagonal()[:3]


def test_a_saved_cell_brings_back_its_channel_and_its_neighbour_after_a_move(
    viewer, dock, qtbot, tmp_path
):
    (day := tmp_path / "day").mkdir()
    viewer.open(two_channels(day / "two.tif"), plugin="napari")
    bench = dock("Trace and edit").bench
    bench.image.channel.pick(1)
    twig = y_cell().rearranged(y_cell().parents, y_cell().diameters == 1)
    for name, cell in (("first", y_cell()), ("older", twig), ("second", twig)):
        add_cell(viewer, cell, name)
        bench.chosen().save(day / f"{name}.swc")
    assert str(tmp_path) not in (day / "first.swc").read_text()
    viewer.layers.clear()
    shutil.move(day, tmp_path / "moved")

    viewer.open(tmp_path / "moved/first.swc", plugin=OURS)
    qtbot.waitUntil(lambda: len(md.cells()) == 2 and viewer.layers[0] is bench.session.image)
    image = viewer.layers[0]
    np.testing.assert_array_equal(image.data, y_stack())
    assert voxel_of(image) == pytest.approx(VOXEL)
    assert (set(md.cells()), bench.chosen().label) == ({"first", "second"}, "first")
    assert (len(bench.session.images()), bench.image.channel.value) == (1, 1)


def test_a_folder_with_stray_files_keeps_the_typed_voxel_size(
    viewer, dock, click, qtbot, tmp_path, monkeypatch
):
    folder = slices(tmp_path / "slices")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    page = dock("Fetch from NeuroMorpho.Org")
    assert "how large are its voxels" in click(page, page.folder_button)
    page.bench.image.voxel_size.value = "0.2, 0.2, 0.8"
    page.bench.image.volume()
    add_cell(viewer, y_cell())
    page.bench.chosen().save(folder / "cell.swc")
    viewer.layers.clear()
    viewer.open(folder / "cell.swc", plugin=OURS)
    qtbot.waitUntil(lambda: page.session.image is not None)
    assert voxel_of(page.session.image) == pytest.approx(VOXEL)

    viewer.layers.clear()
    shutil.move(folder / "cell.swc", tmp_path)
    shutil.rmtree(folder)
    (tmp_path / "cell.swc").write_text(
        (tmp_path / "cell.swc").read_text().replace('"path": "."', '"path": "slices"')
    )
    viewer.open(tmp_path / "cell.swc", plugin=OURS)
    qtbot.waitUntil(lambda: "is no longer at" in page.job.said)


def test_an_image_that_is_opened_later_goes_under_the_cell(viewer, dock, qtbot):
    nodes = add_cell(viewer, y_cell())
    dock("Check and repair")
    image = viewer.add_image(y_stack(), scale=VOXEL[::-1], units=("um",) * 3)
    qtbot.waitUntil(lambda: viewer.layers[0] is image)
    assert len(nodes._view_data) == len(y_cell())


def test_a_neurolucida_tracing_opens_on_its_stack(viewer, qtbot, tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", y_stack())
    points = y_cell().xyz[1:20] * (1, -1, -1) + (100, 50, -3)
    (tmp_path / "cell.xml").write_text(
        r'<mbf><images><image><filename>D:\Data\stack.tif</filename><scale x="0.2" y="0.2"/>'
        '<coord x="100" y="50" z="-3"/><zspacing z="-0.8" slices="21"/></image></images>'
        '<tree type="Dendrite">'
        + "".join(f'<point x="{x}" y="{y}" z="{z}" d="1"/>' for x, y, z in points)
        + "</tree></mbf>"
    )
    viewer.open(tmp_path / "cell.xml", plugin=OURS)
    qtbot.waitUntil(lambda: "stack" in viewer.layers)
    np.testing.assert_allclose(md.cells("cell").xyz, y_cell().xyz[1:20])
    assert voxel_of(viewer.layers["stack"]) == pytest.approx(VOXEL)
    assert not workbench_of(viewer).chosen().is_unsaved


def test_axes_in_another_order_keep_their_sizes(viewer, dock):
    viewer.add_image(y_stack().T, scale=VOXEL, units=("um",) * 3, axis_labels=("x", "y", "z"))
    volume = dock("Trace and edit").bench.image.volume()
    assert (volume.voxel.tolist(), volume.shape.tolist()) == (VOXEL.tolist(), [370, 230, 21])


def test_the_layers_of_ndevio(tmp_path):
    # `make test` puts it here, where napari does not offer it for every image.
    if not ((plugins := Path(sys.prefix) / "plugins") / "ndevio").exists():
        pytest.skip("ndevio is not installed")
    images = [tmp_path / "um.ome.tif", tmp_path / "nm.ome.tif"]
    for image, unit, sizes in zip(images, ("µm", "nm"), (VOXEL, 1000 * VOXEL), strict=True):
        about = {f"PhysicalSize{axis}": size for axis, size in zip("XYZ", sizes, strict=True)}
        about |= {f"{name}Unit": unit for name in about} | {"axes": "CZYX"}
        tifffile.imwrite(image, np.stack([y_stack() * 0, y_stack()]), metadata=about)
    here = Path(__file__).parent
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (plugins, here.parent)))}
    program = [sys.executable, here / "programs/through_ndevio.py", *images]
    homes = dict.fromkeys(("XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(tmp_path))
    done = subprocess.run(program, env=os.environ | paths | homes, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    for image in images:
        link = md.read(image.with_suffix(".swc")).provenance.image
        assert (link.channel, link.voxel) == (1, pytest.approx(VOXEL))


def test_a_gold_standard_in_voxels_is_aligned_by_one_click(viewer, dock, click):
    viewer.add_image(y_stack(), scale=VOXEL[::-1], units=("um",) * 3)
    add_cell(viewer, dataclasses.replace(y_cell(), xyz=rescaled(y_cell(), 1 / VOXEL).xyz), "gold")
    add_cell(viewer, y_cell())
    page = dock("Score")
    assert "is in the image's voxels" in click(page, page.score_button)
    assert "DIADEM 1 " in click(page, page.align_button)
    assert not page.align_button.visible
    page.preset.value = "olfactory"
    assert "DIADEM 1 " in click(page, page.score_button)
