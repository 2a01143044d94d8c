"""A page on which a click shows a node's cross-section, and a drag sets its diameter."""

import contextlib

import numpy as np
from magicgui.widgets import CheckBox
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from napari_morphdiam.diameters.measurements import with_measured
from napari_morphdiam.figures.colours import GREY, ORIGIN_KEY, PINK, rgba
from napari_morphdiam.imaging.cross_section import CrossSection, cross_section, drawn_across
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.viewer import overlays
from napari_morphdiam.viewer.controls.canvas import Canvas
from napari_morphdiam.viewer.notifications import in_window
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

_LINE_PIXELS = 2


class RulerPage(Page):
    """A subclass puts `dragging` and `section` among its parts."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.dragging = CheckBox(
            text="Drags set the diameter",
            tooltip=(
                "Drag across a dendrite from edge to edge to set its diameter. "
                "Untick this to move the view again."
            ),
        )
        self.dragging.changed.connect(self.refresh)
        self.section = Canvas(self.viewer, height=150)
        self.ruler, self._has_faded = overlays.Overlays(self.session), False
        bench.undocked.connect(self.leave)

    def optics(self) -> tuple[float | None, str | None]:
        """Return the blur and the stain, if they are known."""
        return None, None

    def has_image(self) -> bool:
        """Over one that is not in micrometres yet, a drag would measure pixels."""
        return self.bench.image.known_volume() is not None

    def refresh(self) -> None:
        self.dragging.visible = self.has_image()
        if self.dragging.value or self._has_faded:
            self._has_faded = self.dragging.value and self.has_image()
            for cell in list(self.session.cells):
                if cell.view.is_faint != self._has_faded:
                    cell.set_view(is_faint=self._has_faded)

    def leave(self) -> None:
        self.dragging.value = False
        self.ruler.clear()

    def clear(self) -> None:
        self.section.plot(None)
        self.ruler.clear()
        super().clear()

    def wants_drags(self) -> bool:
        return self.dragging.value and self.has_image() and self.shows_a_cell()

    def on_click(self, ray: ViewRay, adding: bool) -> str | None:
        if (said := super().on_click(ray, adding)) is None or adding:
            return said
        try:
            return self.show_section(self.selected_ids()[0]) or said
        except MorphdiamError as refusal:
            return f"{said} Its cross-section cannot be shown: {in_window(refusal)}."

    def on_drag(self, start: ViewRay, end: ViewRay, is_over: bool) -> str | None:
        version, cell = self.chosen()
        if not is_over:
            line = overlays.lines_between(start.point[None], end.point[None], "ruler")
            style = {"edge_color": rgba(PINK)[None], "edge_width": _LINE_PIXELS * start.pixel}
            self.ruler.draw("vectors", line | style | {"blending": "translucent_no_depth"})
            return None
        self.ruler.clear()
        ends = self.unshifted(start).point, self.unshifted(end).point
        node, diameter = drawn_across(cell, *ends, start.direction, self.selected_ids())
        version.edit(with_measured(cell, {node: diameter}))
        return self.on_set(node, f"Node {node} is set to {diameter:.2f} µm.")

    def on_set(self, node: int, said: str) -> str:
        self.select([node])
        with contextlib.suppress(MorphdiamError):
            self.show_section(node)
        return said

    def show_section(self, node: int) -> str | None:
        """Show the section and say what it shows, unless there is no image or the node is the
        soma's.
        """
        self.section.plot(None)
        cell = self.chosen()[1]
        row, volume = cell.rows_of(node)[0], self.bench.image.known_volume()
        if volume is None or anatomy_of(cell).in_soma[row]:
            return None
        blur, stain = self.optics()
        section = cross_section(cell, volume, node, blur=blur, stain=stain)
        own, (origin, tint) = float(cell.diameters[row]), ORIGIN_KEY[cell.origins[row]]
        self.section.plot(lambda figure: _draw(figure, section, own, tint))
        self.scroll_to(self.section)
        has = f"is {own:.2f} µm thick ({origin})" if own > 0 else "has no diameter"
        fits = (
            f"gives {section.diameter:.2f} µm"
            if section.diameter
            else "is no wider than the point-spread function"
        )
        return f"Node {node} {has}. A fit to its intensity profile alone (pink) {fits}."


def _draw(figure: Figure, section: CrossSection, own: float, tint: str) -> None:
    plane, profile = figure.subplots(1, 2)
    plane.imshow(section.picture, cmap="gray", extent=(-section.reach, section.reach) * 2)
    profile.plot(section.places, section.profile, ".", color=GREY, markersize=4)
    profile.plot(section.places, section.curve, color=PINK)
    for diameter, colour in ((section.diameter, PINK), (own, tint)):
        if diameter > 0:
            if not section.is_flat:
                plane.add_patch(Circle((0, 0), diameter / 2, fill=False, color=colour))
            for axes in (profile, plane)[: 1 + section.is_flat]:
                for edge in np.array([-0.5, 0.5]) * diameter:
                    axes.axvline(edge, color=colour, linewidth=0.8)
    plane.set(xlabel="across (µm)", ylabel="along (µm)" if section.is_flat else "depth (µm)")
    profile.set(xlabel="across (µm)", ylabel="brightness", yticks=[])
