"""Saving a drawing of the cell as the viewer shows it: its colours, its view and its image."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_morphdiam.features.morphometrics import DEFAULT_KINDS
from napari_morphdiam.figures.colouring import Key
from napari_morphdiam.figures.gallery import gallery
from napari_morphdiam.figures.pictures import save_figure
from napari_morphdiam.imaging.projection import projection_under
from napari_morphdiam.messages import MorphdiamError, Progress, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.session import Viewer
from napari_morphdiam.viewer.workbench.page import Page


def ask_for_figure(page: Page, name: str) -> Path | None:
    return page.ask_where("Save the figure", f"{name}.pdf", "PDF, SVG or PNG (*.pdf *.svg *.png)")


def save_drawing(
    page: Page,
    cells: Sequence[Morphology],
    colours: Sequence[Floats],
    key: Key,
    kinds: Sequence[str] = DEFAULT_KINDS,
) -> None:
    """One cell is drawn over its image, while that is visible."""
    if not (path := ask_for_figure(page, cells[0].name if len(cells) == 1 else "cells")):
        return
    view, image = _view_of(page.viewer), page.session.image
    has_image = len(cells) == 1 and image is not None and image.visible
    volume = page.bench.image.known_volume() if has_image else None

    def work(progress: Progress) -> Path:
        progress(0, "Drawing")
        try:
            backdrop = projection_under(cells[0], volume, view) if volume else None
        except MorphdiamError as refusal:
            backdrop = None
            warn("image_not_drawn", "the figure has no image: {cause}", cause=refusal)
        return save_figure(gallery(cells, colours, key, view, kinds=kinds, backdrop=backdrop), path)

    page.job.start(work, lambda saved: f"Saved {saved}")


def _view_of(viewer: Viewer) -> Floats:
    """Return the directions in x, y and z that point right and up on the screen."""
    camera, dims = viewer.scene.camera, viewer.dims
    axes = [dims.ndim - 1 - axis for axis in dims.displayed]  # 0 is x
    shown = np.eye(3)[[axis for axis in axes if axis < 3]]
    *_, vertical, horizontal = map(str, camera.orientation)
    if len(shown) < 2:
        return np.array([[1.0, 0, 0], [0, -1, 0]])
    if len(shown) == 2:
        signs = [[1 if horizontal == "right" else -1], [1 if vertical == "up" else -1]]
        return np.asarray(shown[::-1] * signs)
    up, ahead = (np.array(way) for way in (camera.up_direction, camera.view_direction))
    # Each reversed axis mirrors the scene. napari's usual orientation is right-handed in z, y, x.
    default = zip(map(str, camera.orientation), ("towards", "down", "right"), strict=True)
    mirror = (-1) ** sum(now != then for now, then in default)
    return np.asarray(np.array([mirror * np.cross(ahead, up), up]) @ shown)
