"""A chart in the dock, in which a click or a dragged box picks nodes."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from matplotlib.widgets import RectangleSelector

from napari_morphdiam.figures.charts import Picker
from napari_morphdiam.figures.colours import ORANGE
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.viewer.controls.canvas import Canvas

_CLICK_PIXELS = 3


class ChartView(Canvas):
    def __init__(self, viewer: Any, on_picked: Callable[[Ints], None], *, height: int) -> None:
        super().__init__(viewer, height=height)
        self._on_picked = on_picked
        self._picker: Picker | None = None
        self._pressed: tuple[float, float] | None = None
        self.mpl_connect("button_press_event", self._on_press)
        self.mpl_connect("button_release_event", self._on_release)
        self.setToolTip(
            "Click in the plot, or drag a box, to select the matching nodes on the cell."
        )

    def show_chart(self, drawing: Callable[[Axes], Picker]) -> None:
        def draw(figure: Figure) -> None:
            self._picker = drawing(axes := figure.add_subplot())
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # or the box would stretch them
            style = {"facecolor": ORANGE, "alpha": 0.3}
            self._box = RectangleSelector(axes, props=style, useblit=True)

        self._picker = None
        self.plot(draw)

    def _on_press(self, event: Any) -> None:
        self._pressed = (event.x, event.y) if event.inaxes and event.button == 1 else None

    def _on_release(self, event: Any) -> None:
        if self._pressed is None or self._picker is None or not self.figure.axes:
            return
        corners = Bbox([self._pressed, (event.x, event.y)])
        pixels = Bbox([corners.min, corners.max]).padded(_CLICK_PIXELS * self.device_pixel_ratio)
        self._pressed = None
        self._on_picked(self._picker(pixels.transformed(self.figure.axes[0].transData.inverted())))
