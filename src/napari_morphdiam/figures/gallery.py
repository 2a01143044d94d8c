"""Cells drawn to scale with their true thickness, alone or side by side, for print."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from napari_morphdiam.features.morphometrics import MEASURED, source_of_diameters
from napari_morphdiam.features.neurites import Neurites, nodes_of
from napari_morphdiam.figures.colouring import Key
from napari_morphdiam.figures.pictures import EditableFigure
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import doubt_about_units

# In inches.
_LONGEST_SIDE, _NARROWEST, _MARGIN, _LINE, _FOOT = 7.0, 4.6, 0.15, 0.15, 0.75
# Points. A printer loses any line that is thinner. An unknown diameter is drawn four times as wide.
_HAIRLINE = 0.2
_HALF_TURN = np.linspace(-np.pi / 2, np.pi / 2, 6)


@dataclass(frozen=True)
class Backdrop:
    """An image's projection. Its first row is the lowest, and `extent` is as for `imshow`."""

    values: Floats
    extent: tuple[float, float, float, float]


def view_axes(view: str) -> Floats:
    """Turn a view such as `x-y` into the directions that point right and up."""
    signs, sign = dict[int, int](), 1
    for letter in (text := view.lower().replace(" ", "")):
        if letter in "xyz":
            signs["xyz".index(letter)] = sign
        sign = -1 if letter == "-" else 1
    if len(signs) != 2 or len(text.replace("-", "")) != 2:
        raise MorphdiamError(
            f"unknown view {view!r}; name the axes that point right and up, as in xy, zy or x-y"
        )
    return np.array([sign * np.eye(3)[axis] for axis, sign in signs.items()])


def gallery(
    cells: Sequence[Morphology],
    colours: Sequence[Floats],
    key: Key,
    view: Floats,
    *,
    kinds: Sequence[str] = ("all",),
    backdrop: Backdrop | None = None,
) -> Figure:
    """`view` has the directions that point right and up, and `colours` a row for each node."""
    shown = [_shown_rows(cell, kinds) for cell in cells]
    boxes = np.array([_box(*pair, view) for pair in zip(cells, shown, strict=True)])
    size = np.maximum((boxes[:, 1] - boxes[:, 0]).max(axis=0), 1) * 1.06
    size = np.maximum(size, size.max() / 5)
    columns = int(np.clip(round(math.sqrt(len(cells) * size[1] / size[0])), 1, len(cells)))
    rows = -(-len(cells) // columns)
    longest = _LONGEST_SIDE * max(1, math.sqrt(len(cells)) / 5)
    inches_per_um = longest / (size * (columns, rows)).max()
    panel = size * inches_per_um
    captions = [
        _caption(cell, kinds, int(13 * (panel[0] if columns > 1 else _NARROWEST))) for cell in cells
    ]
    head = _LINE * max(caption.count("\n") + 1 for caption in captions) + 0.08
    width = max(columns * panel[0], _NARROWEST) + 2 * _MARGIN
    height = rows * (panel[1] + head) + _FOOT + _MARGIN
    figure = EditableFigure(figsize=(width, height))
    page = np.array([width, height, width, height])
    for index, cell in enumerate(cells):
        row, column = divmod(index, columns)
        left = (width - columns * panel[0]) / 2 + column * panel[0]
        bottom = _FOOT + (rows - row - 1) * (panel[1] + head)
        axes = figure.add_axes(tuple(np.r_[left, bottom, panel] / page))
        if backdrop is not None:
            low, high = np.percentile(backdrop.values, (1, 99.8))
            axes.imshow(
                backdrop.values,
                "gray",
                vmin=low,
                vmax=high,
                origin="lower",
                extent=backdrop.extent,
                interpolation="none",
            )
        thinnest = _HAIRLINE / 72 / inches_per_um
        draw_cell(axes, cell, colours[index], view, shown[index], thinnest)
        low, high = boxes[index].mean(axis=0) + np.outer((-0.5, 0.5), size)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_title(captions[index], fontsize=8, pad=2, parse_math=False)
        axes.set_axis_off()
    unit = "units" if any(map(doubt_about_units, cells)) else "µm"
    _draw_scale_bar(
        figure.add_axes(tuple(np.r_[_MARGIN, 0.1, 1.5, 0.6] / page)), inches_per_um, unit
    )
    if key.scale is not None:
        bar = figure.add_axes(tuple(np.r_[width - 2.9, 0.48, 2.4, 0.1] / page))
        extend = "max" if key.is_exceeded else "neither"
        figure.colorbar(key.scale, bar, orientation="horizontal", extend=extend)
        bar.set_xlabel(key.label, fontsize=8)
        bar.tick_params(labelsize=8, which="both")
    elif key.legend:
        patches = [Patch(color=c, label=name.replace("_", " ")) for name, c in key.legend.items()]
        figure.legend(handles=patches, loc="lower right", ncols=2, frameon=False, fontsize=8)
    return figure


def _shown_rows(cell: Morphology, kinds: Sequence[str]) -> Ints:
    anatomy = anatomy_of(cell)
    is_shown = np.any([nodes_of(anatomy, kind) for kind in kinds], axis=0)
    if not (is_shown | anatomy.in_soma).any():
        text = f"the cell has no {' or '.join(kinds)} nodes; choose other neurites"
        raise MorphdiamError(text, about=cell.name)
    return np.flatnonzero(is_shown | anatomy.in_soma)


def _box(cell: Morphology, rows: Ints, view: Floats) -> Floats:
    places, radii = cell.xyz[rows] @ view.T, np.nan_to_num(cell.radii[rows])[:, None]
    return np.array([(places - radii).min(axis=0), (places + radii).max(axis=0)])


def _caption(cell: Morphology, kinds: Sequence[str], letters: int) -> str:
    """A thickness that was not measured must not pass for one that was."""
    sources = {source_of_diameters(Neurites(cell, anatomy_of(cell), kind)) for kind in kinds}
    doubts = " and ".join(sorted(sources - {MEASURED, ""}))
    lines = [cell.name, *[f"({doubts} diameters)"] * bool(doubts)]
    return "\n".join(textwrap.fill(line, max(letters, 8)) for line in lines)


def draw_cell(
    axes: Axes, cell: Morphology, colours: Floats, view: Floats, rows: Ints, thinnest: float
) -> None:
    """Draw each of these rows as a cone with round ends, the nearest last, and then the soma."""
    anatomy, places = anatomy_of(cell), cell.xyz @ view.T
    soma, radii = (
        anatomy.soma,
        np.where(cell.radii > 0, cell.radii, 2 * thinnest).clip(thinnest / 2),
    )
    is_cones = soma is not None and soma.shape == "cylinders"
    rows = rows[~anatomy.in_soma[rows] | is_cones]
    depths = np.where(anatomy.in_soma[rows], np.inf, cell.xyz[rows] @ np.cross(*view))
    rows = rows[np.argsort(depths, kind="stable")]
    above = np.where(anatomy.parents[rows] < 0, rows, anatomy.parents[rows])
    first = np.where(anatomy.stems[rows], rows, above)  # a stem is not as thick as its soma
    along = places[rows] - places[above]
    angles = np.arctan2(along[:, 1], along[:, 0])[:, None] + _HALF_TURN
    arcs = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    ends = (
        places[rows, None] + radii[rows, None, None] * arcs,
        places[above, None] - radii[first, None, None] * arcs,
    )
    outlines = list(np.concatenate(ends, axis=1))
    axes.add_collection(PolyCollection(outlines, facecolors=colours[rows], linewidths=0))
    if soma is not None and not is_cones:
        colour = tuple(colours[soma.hub])
        if soma.shape == "outline" and np.ptp(places[soma.nodes], axis=0).min() > soma.radius:
            axes.fill(*places[soma.nodes].T, color=colour, lw=0, zorder=3)
        else:
            radius = float(np.fmax(soma.radius, thinnest))
            axes.add_patch(Circle(tuple(view @ soma.centre), radius, color=colour, lw=0, zorder=3))


def _draw_scale_bar(axes: Axes, inches_per_um: float, unit: str) -> None:
    room = 1.5 / inches_per_um
    length = round_down(room)
    axes.plot([0, length], [0.6, 0.6], color="black", lw=2, solid_capstyle="butt")
    axes.text(length / 2, 0.5, f"{length:g} {unit}", ha="center", va="top", fontsize=8)
    axes.set(xlim=(0, room), ylim=(0, 1))
    axes.set_axis_off()


def round_down(value: float) -> float:
    """Return the nearest 1, 2 or 5 times a power of ten that is not above the value."""
    power = 10.0 ** math.floor(math.log10(value)) if value > 0 else 1
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= value)
