"""Every widget takes any kind of tracing. They share that code, so Features stands for all."""

import sys
from pathlib import Path

import numpy as np
import pytest
from cells import FORKED
from gestures import add_cell
from stacks import VOXEL, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.imaging.rendering import render


@pytest.fixture
def cell_of(viewer, dock, click):
    def compute(layer):
        widget = dock("Features")
        viewer.layers.selection.active = layer
        said = click(widget, widget.compute_button)
        return said if said.startswith("Error") else widget.chosen()[1]

    return compute


def test_paths_drawn_on_a_flat_image(viewer, cell_of):
    drawn = viewer.add_shapes([[(0, 12), (0, 80)], [(2, 40), (60, 40)]], shape_type="path")
    drawn.add_ellipses(np.array([(0, 0), (10, 10)]))
    assert "the pixel size is not known" in cell_of(drawn)
    drawn.scale, drawn.translate, drawn.units = (500, 500), (0, 7000), ("nm", "nm")
    cell = cell_of(drawn)
    assert (cell.xyz[0].tolist(), cell.radii[0], (cell.parents < 0).sum()) == ([7, 0, 0], 5, 1)
    assert cell.edge_lengths.sum() == pytest.approx(70)


def test_a_mask_with_anisotropic_voxels_and_another_label(viewer, cell_of):
    mask = 4 * (render(y_cell(), VOXEL, VOXEL, y_stack().shape) > 300).astype(np.uint8)
    mask[0, :3, :30] = 1
    layer = viewer.add_labels(mask, scale=VOXEL[::-1], translate=(0, 0, 100))
    layer.selected_label = 4
    cell = cell_of(layer)
    assert cell.xyz[0] == pytest.approx((110, 25, 8), abs=1)
    assert cell.edge_lengths.sum() == pytest.approx(y_cell().edge_lengths.sum(), rel=0.06)


@pytest.mark.parametrize("plugin", ["napari-swc-reader", "napari-swc-editor"])
def test_the_layers_of_other_plugins(viewer, cell_of, forked, forked_file, plugin, monkeypatch):
    # `make test` puts them here, where napari does not offer them for every SWC file.
    monkeypatch.syspath_prepend(Path(sys.prefix) / "plugins")
    pytest.importorskip(plugin.replace("-", "_"))
    if plugin == "napari-swc-editor":
        from napari_swc_editor.bindings import add_napari_layers_from_swc_content

        points, _ = add_napari_layers_from_swc_content(FORKED, viewer)
        points.scale = (3, 1, 1)
    else:
        from napari_swc_reader._reader import reader_function

        data, options, _ = reader_function(str(forked_file))[0]
        points = viewer.add_points(data, **options)
        points.scale = (1, 1, 3)
    cell = cell_of(points)
    np.testing.assert_array_equal(cell.xyz, forked.xyz * (1, 1, 3))
    np.testing.assert_array_equal(cell.radii, forked.radii)
    np.testing.assert_array_equal(cell.parents, forked.parents)


def test_our_own_layers_are_saved_as_they_are_placed(viewer, forked, tmp_path):
    nodes = add_cell(viewer, forked)
    nodes.scale, nodes.translate = (2, 0.5, 0.5), (0, 0, 10)
    expected = forked.xyz * (0.5, 0.5, 2) + (10, 0, 0)
    for layer in viewer.layers:
        layer.save(str(tmp_path / "cell.swc"), plugin="napari-morphdiam")
        saved = md.read(tmp_path / "cell.swc")
        np.testing.assert_allclose(saved.xyz, expected)
        np.testing.assert_allclose(saved.radii, forked.radii / 2)
    nodes.remove([9])
    np.testing.assert_allclose(nodes.data_to_world(nodes.data[5])[::-1], expected[5])
    np.testing.assert_array_equal(viewer.layers[0].scale, nodes.scale)
