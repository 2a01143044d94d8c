import npe2
import numpy as np
import pytest
from cells import FORKED, assert_same_cell, cell_from
from gestures import add_cell, cell_in

import napari_morphdiam as md

PLUGIN = "napari-morphdiam"


def lit(viewer):
    picture = viewer.screenshot(flash=False)[..., :3]
    return np.abs(picture.astype(int) - picture[0, 0]).sum(axis=2) > 30


def test_a_dropped_file_is_shown_in_z_y_x_micrometres(viewer, forked_file, forked):
    tube, nodes = viewer.open(forked_file, plugin=None)
    assert [type(layer).__name__ for layer in (tube, nodes)] == ["Surface", "Points"]
    np.testing.assert_array_equal(nodes.data, forked.xyz[:, ::-1])
    for layer in (tube, nodes):
        assert [str(unit) for unit in layer.units] == ["micrometer"] * 3
        assert layer.axis_labels == ("z", "y", "x")
    pairs = set(zip(forked.types.tolist(), map(tuple, nodes.face_color), strict=True))
    assert len(pairs) == len({colour for _, colour in pairs}) == 4


def test_several_files_and_gzip(viewer, forked, tmp_path):
    paths = [md.write(forked, tmp_path / name) for name in ("a.swc.gz", "b.swc.gz")]
    viewer.open(paths, plugin=PLUGIN, stack=True)
    assert [layer.name for layer in viewer.layers] == ["a tube", "a", "b tube", "b"]


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_the_whole_cell_is_drawn_with_its_true_thickness(viewer, ndisplay):
    add_cell(viewer, cell_from("1 3 0 0 -30 4 -1\n2 3 100 0 30 4 1"))
    viewer.dims.ndisplay = ndisplay
    viewer.reset_view()
    pixels = lit(viewer)
    columns = np.flatnonzero(pixels.any(axis=0))
    zoom = viewer.scene.camera.zoom
    assert len(columns) / zoom == pytest.approx(108, rel=0.05)
    assert pixels[:, int(columns.mean())].sum() / zoom == pytest.approx(8, rel=0.07)


def test_an_image_keeps_its_own_slices(viewer, forked):
    add_cell(viewer, forked)
    assert viewer.dims.thickness[0] > 17
    viewer.add_image(np.zeros((4, 8, 8)), units=("um",) * 3)
    assert viewer.dims.thickness == (0, 0, 0)


@pytest.mark.parametrize("text", ["1 3 0 0 0 1 -1", "1 1 0 0 0 nan -1\n2 3 0 0 0 0 1"])
def test_degenerate_cells_still_show(viewer, text):
    add_cell(viewer, cell_from(text))
    assert lit(viewer).any()


@pytest.mark.parametrize("selected", [(0,), (1,), (0, 1)])
def test_saving_gives_the_same_cell_back(viewer, selected, tmp_path):
    (tmp_path / "in.swc").write_text("# a note\n" + FORKED.replace("0.3 9", "NaN 9"))
    cell = md.predict(md.read(tmp_path / "in.swc"), model="rall")
    add_cell(viewer, cell)
    viewer.layers.selection = {viewer.layers[index] for index in selected}
    (path,) = viewer.layers.save(str(tmp_path / "out.swc"), selected=True)
    saved = md.read(path)
    assert_same_cell(saved, cell)
    assert (saved.provenance.comments, saved.provenance.steps) == (
        ("a note",),
        cell.provenance.steps,
    )


def test_two_cells_or_other_layers_are_not_saved_as_one_cell(viewer, forked, sample, tmp_path):
    add_cell(viewer, forked)
    add_cell(viewer, sample)
    viewer.layers.selection = {viewer.layers[0], viewer.layers[3]}
    with pytest.raises(OSError, match="one cell, not 2"):
        viewer.layers.save(str(tmp_path / "out.swc"), selected=True)
    writers = npe2.PluginManager.instance().iter_compatible_writers(["points", "points"])
    assert PLUGIN not in [writer.plugin_name for writer in writers]
    with pytest.raises(OSError, match="holds no cell"):
        viewer.add_points([[0, 0, 0]], units=("um",) * 3).save(str(tmp_path / "out.swc"))
    assert not list(tmp_path.iterdir())


def test_moved_and_deleted_points_reach_the_cell_and_its_tube(viewer, forked):
    nodes = add_cell(viewer, forked)
    moved = nodes.data.copy()
    moved[5, 2] = 400
    nodes.data = moved
    assert cell_in(nodes).xyz[5, 0] == 400
    assert viewer.layers[0].vertices[:, 2].max() == pytest.approx(400, abs=1)
    nodes.selected_data = {5}
    nodes.remove_selected()
    assert 6 not in cell_in(nodes).ids
    assert viewer.layers[0].vertices[:, 2].max() < 40


def test_features_that_break_the_tree_are_refused(viewer, forked):
    nodes = add_cell(viewer, forked)
    nodes.features.loc[3, "parent"] = 33
    with pytest.raises(md.MorphdiamError, match="change parents and diameters in the Trace"):
        cell_in(nodes)


def test_a_bad_file_adds_no_layer(viewer, forked_file, tmp_path):
    (tmp_path / "bad.swc").write_text("1 1 0 0 0 5 7")
    with pytest.raises(md.MorphdiamError, match="parent 7"):
        viewer.open([forked_file, tmp_path / "bad.swc"], plugin=PLUGIN, stack=True)
    assert not viewer.layers


def test_the_sample(viewer, sample):
    _, nodes = viewer.open_sample(PLUGIN, "synthetic_pyramidal")
    assert_same_cell(cell_in(nodes), sample)
