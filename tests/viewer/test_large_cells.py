import numpy as np
from cells import assert_same_cell

import napari_morphdiam as md
from napari_morphdiam.viewer.layers import cell_in
from napari_morphdiam.viewer.scene import add_cell


def test_a_vast_cell_is_drawn_in_full_where_one_looks_and_is_kept_whole(viewer, qtbot):
    ids = np.arange(60_000)
    cell = md.Morphology.from_nodes(
        ids=ids,
        types=np.where(ids, 2, 1),
        xyz=np.c_[ids, ids % 2, ids % 3],
        radii=np.where(ids, 0.5, 5),
        parent_ids=ids - 1,
    )
    nodes = add_cell(viewer, cell)
    tube = viewer.layers[0]
    outline = len(tube.vertices)
    assert nodes.shown.mean() < 0.2
    assert nodes.shown[[0, 1, -1]].all()

    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 0, 30_000), 2
    qtbot.waitUntil(lambda: bool(nodes.shown[29_900:30_100].all()))
    assert nodes.shown.mean() < 0.25
    assert len(tube.vertices) > outline

    viewer.dims.ndisplay = 3
    assert (nodes.visible, tube.visible) == (False, True)
    viewer.dims.ndisplay = 2
    assert nodes.visible
    assert_same_cell(cell_in(nodes), cell)
