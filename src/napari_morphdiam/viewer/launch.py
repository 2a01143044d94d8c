"""`morphdiam view`: napari with the widgets docked."""

import os
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology

_WIDGETS = ("Check and repair", "Features", "Predict diameters", "Export and simulate")


def launch(cells: Iterable[Morphology]) -> None:
    choose_qt()
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MorphdiamError("there is no display to open napari on; `morphdiam demo` needs none")
    import napari

    viewer = napari.Viewer(title="napari-morphdiam")
    furnish(viewer, cells)
    napari.run()


def choose_qt() -> None:
    """pymoose installs PyQt5, which qtpy prefers although napari has deprecated it."""
    for binding in ("PyQt6", "PySide6", "PyQt5"):
        if find_spec(binding):
            os.environ.setdefault("QT_API", binding.lower())
            return
    raise MorphdiamError("napari needs a Qt binding; run `pip install PyQt6`")


def furnish(viewer: Any, cells: Iterable[Morphology]) -> dict[str, Any]:
    """Show the cells, and dock the widgets as tabs. Returns the widgets by name."""
    from napari_morphdiam.viewer.scene import add_cell

    for cell in cells:
        add_cell(viewer, cell)
    docked = {
        name: viewer.window.add_plugin_dock_widget("napari-morphdiam", name, tabify=True)
        for name in _WIDGETS
    }
    dock, _ = docked["Predict diameters"]
    dock.show()
    dock.raise_()
    viewer.canvas.overlays.scale_bar.visible = True
    viewer.reset_view()
    return {name: widget for name, (_, widget) in docked.items()}
