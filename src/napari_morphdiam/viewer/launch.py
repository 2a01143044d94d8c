"""`morphdiam view`: napari with the workbench docked."""

import os
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology


def launch(cells: Iterable[Morphology], images: Iterable[Path] = ()) -> None:
    choose_qt()
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MorphdiamError(
            "there is no display to open napari on; try `morphdiam demo`, which needs no display"
        )
    import napari

    from napari_morphdiam.viewer.channels import read_part

    layers = [read_part(image).layer_data() for image in images]  # refused before a window opens
    viewer = napari.Viewer(title="napari-morphdiam")
    for data, state, _ in layers:
        viewer.add_image(data, **state)
    furnish(viewer, cells)
    napari.run()


def choose_qt() -> None:
    """pymoose installs PyQt5, which qtpy prefers although napari has deprecated it."""
    for binding in ("PyQt6", "PySide6", "PyQt5"):
        if find_spec(binding):
            os.environ.setdefault("QT_API", binding.lower())
            return
    raise MorphdiamError("napari needs a Qt binding; run `pip install PyQt6`")


def furnish(viewer: Any, cells: Iterable[Morphology]) -> Any:
    """Show the cells, and dock the workbench, which is returned."""
    from napari_morphdiam.viewer.docking import open_workbench
    from napari_morphdiam.viewer.session import session_of

    for cell in cells:
        session_of(viewer).add(cell)
    viewer.canvas.overlays.scale_bar.visible = True
    return open_workbench(viewer)
