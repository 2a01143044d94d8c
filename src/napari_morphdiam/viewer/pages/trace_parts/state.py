"""What the parts of the Trace step share: its settings, the preview, and the awaited click."""

from collections.abc import Callable

import numpy as np
from magicgui.widgets import CheckBox, ComboBox

from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL
from napari_morphdiam.viewer import overlays
from napari_morphdiam.viewer.pages.trace_parts.nearby import slice_depth
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.workbench.access import CellAccess
from napari_morphdiam.viewer.workbench.bench import Workbench

TYPES = {BASAL: "basal", APICAL: "apical", AXON: "axon"}
_PIXELS_PER_DOT, _MOST_DOTS = 2.5, 4000


class TraceState(CellAccess):
    def __init__(self, bench: Workbench, preview: overlays.Overlays) -> None:
        self.bench, self.session, self.viewer, self.job = (
            bench,
            bench.session,
            bench.viewer,
            bench.job,
        )
        self._preview = preview
        #: What takes the next click on the canvas, if a command has asked for one.
        self.on_next_click: Callable[[ViewRay], str | None] | None = None
        self.dark = CheckBox(
            text="Dark neurites",
            tooltip=(
                "Tick this if the neurites are darker than the background, as in bright-field or "
                "Golgi images."
            ),
        )
        self.probability_map = CheckBox(
            text="Probability map",
            tooltip=(
                "Tick this if the image is another program's probability of neurite, such as "
                "ilastik's, to use it in place of the tracer's own."
            ),
        )
        self.neurite_type = ComboBox(
            choices=[(name, code) for code, name in TYPES.items()],
            tooltip="Choose the type for Set type, and for new neurites that leave the soma.",
        )

    def steady_volume(self) -> Volume:
        """Return the image, provided that it is where it was when the user clicked."""
        was, volume = self.bench.image.known_volume(), self.bench.image.volume()
        if was is None or not np.allclose(was.voxel, volume.voxel):
            raise MorphdiamError(
                "the image has just been rescaled to µm, which moved it; click again"
            )
        return volume

    def place_of(self, ray: ViewRay) -> Floats:
        return ray.place_in(self.steady_volume(), dark=self.dark.value)

    def show_preview(self, edges: tuple[Floats, Floats, Floats] | None) -> None:
        """Return their starts, ends and colours. The layer stays, since removing one takes long."""
        if edges is None and (self._preview.layer is None or not len(self._preview.layer.data)):
            return
        starts, ends, colours = edges or (np.empty((0, 3)), np.empty((0, 3)), np.empty((0, 4)))
        reached = np.r_[0, np.cumsum(np.linalg.norm(ends - starts, axis=1) + 1e-9)]
        count = min(reached[-1] * self.viewer.scene.camera.zoom / _PIXELS_PER_DOT, _MOST_DOTS)
        places = np.linspace(reached[-1], 0, int(count) + bool(len(ends)), endpoint=False)
        rows = reached.searchsorted(places) - 1
        shares = (places - reached[rows]) / np.diff(reached)[rows]
        dots, dims = starts[rows] + shares[:, None] * (ends - starts)[rows], self.viewer.dims
        if dims.ndisplay == 2 and dims.ndim - 3 in dims.not_displayed:
            dots[:, 2] = slice_depth(self.viewer)  # so that all of it is seen
        self._preview.draw("points", overlays.dots_at(dots, "preview", colours[rows]))
