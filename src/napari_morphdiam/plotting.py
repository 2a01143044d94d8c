"""`plot`: a drawing of cells, or a chart of one cell's morphometrics."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_morphdiam.features.measures import measures_per
from napari_morphdiam.features.morphometrics import DEFAULT_KINDS, morphometrics
from napari_morphdiam.features.neurites import KindChoice, kinds_in, nodes_of
from napari_morphdiam.features.registry import LEVELS
from napari_morphdiam.figures import colouring
from napari_morphdiam.figures.charts import CHARTS, Chart, figure_of
from napari_morphdiam.figures.gallery import gallery, view_axes
from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.simulation.cable.maps import MAPS
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from napari_morphdiam.imaging.files import Image
    from napari_morphdiam.imaging.volume import Volume
    from napari_morphdiam.simulation.description.membrane import Membrane
    from napari_morphdiam.tree.scaling import VoxelSize

_CATEGORIES = {"type": colouring.by_type, "origin": colouring.by_origin}


def plot(
    cell: Morphology | Iterable[Morphology],
    kind: str = "dendrogram",
    *,
    neurites: KindChoice | None = None,
    per: str = "branch",
    x: str = "length_um",
    y: str | None = None,
    by: str = "radius",
    step: float = 10,
    colour_by: str = "type",
    view: str | None = None,
    image: Image | None = None,
    voxel_size: VoxelSize | None = None,
    channel: int | None = None,
    membrane: Membrane | None = None,
) -> Figure:
    """Return a Matplotlib figure, whose text stays editable when you save it as PDF or SVG.

    Parameters
    ----------
    cell, kind
        The kind is `cell`, `dendrogram`, `sholl`, `histogram` or `scatter`. The first draws the
        cell with its true thickness and a scale bar, or a list of cells side by side at one scale.
    neurites
        By default a drawing has all neurites, and a chart has the dendrites.
    per, x, y
        A histogram shows the column `x` of `morphometrics(cell, per=per)`, and a scatter plot shows
        `x` and `y`.
    by, step
        The distances of a Sholl profile, as for `sholl`.
    colour_by, membrane
        A drawing is coloured by `type`, by the `origin` of its diameters, by a column of
        `morphometrics`, or by a column of `electrotonic_maps` with this membrane.
    view
        The axes that point right and up, such as `xy` or `zy`. A minus sign reverses one, so `x-y`
        is as napari shows a cell, and is the default over an image.
    image, voxel_size, channel
        An image whose projection is put under the drawing, as for `measure`.
    """
    cells = [cell] if isinstance(cell, Morphology) else list(cell)
    is_drawing = check_choice(kind, ("cell", *CHARTS), "kind of plot") == "cell"
    if not cells or (len(cells) > 1 and (not is_drawing or image is not None)):
        what = "an image" if is_drawing else f"a {kind} plot"
        raise MorphdiamError(f"{what} is for one cell, but there are {len(cells)}; choose one")
    if not is_drawing:
        if colour_by != "type" or view or image is not None:
            raise MorphdiamError("a colour, a view and an image are for the kind `cell` only")
        chosen = "dendrite" if neurites is None else neurites
        return figure_of(Chart(cells[0], kind, chosen, per, x, y, by, step))
    kinds, backdrop = kinds_in(DEFAULT_KINDS if neurites is None else neurites), None
    axes = view_axes(view or ("xy" if image is None else "x-y"))
    if image is not None:
        from napari_morphdiam.imaging.overlap import turned_onto
        from napari_morphdiam.imaging.projection import projection_under

        volume = _volume_of(cells[0], image, voxel_size, channel)
        cells = [turned_onto(cells[0], volume) or cells[0]]
        backdrop = projection_under(cells[0], volume, axes)
    colours, key = _coloured(cells, kinds, colour_by, per, membrane)
    return gallery(cells, colours, key, axes, kinds=kinds, backdrop=backdrop)


def _volume_of(
    cell: Morphology, image: Image, voxel_size: VoxelSize | None, channel: int | None
) -> Volume:
    """The image that the cell remembers is opened as it was then."""
    from napari_morphdiam.imaging.files import as_volume
    from napari_morphdiam.imaging.overlap import placed_at
    from napari_morphdiam.io.files import is_same_file

    link = cell.provenance.image
    is_its_own = link and isinstance(image, str | PathLike) and is_same_file(link.path, Path(image))
    if link is None or not is_its_own or link.is_flipped or voxel_size is not None:
        return as_volume(image, voxel_size=voxel_size, channel=channel)
    channel = link.channel if channel is None else channel
    volume = as_volume(
        image,
        voxel_size=link.voxel,
        axes=link.axes,
        channel=channel,
        time=link.time,
        scene=link.scene,
    )
    return placed_at(volume, volume.voxel, np.array(link.origin))


def _coloured(
    cells: Sequence[Morphology], kinds: list[str], name: str, per: str, membrane: Membrane | None
) -> tuple[list[Floats], colouring.Key]:
    if name in _CATEGORIES:
        return _CATEGORIES[name](cells)
    # A name that several levels have, such as length_um, is taken at the level `per`.
    levels = [check_choice(per, LEVELS[:-1], "level"), *LEVELS[:-1]]
    level_of = {column: level for level in reversed(levels) for column in measures_per(level)}
    if level := level_of.get(check_choice(name, [*_CATEGORIES, *level_of, *MAPS], "colouring")):
        label, values = measures_per(level)[name].label, []
        for cell in cells:
            table = morphometrics(cell, per=level, neurites=kinds, measures=name)
            values.append(colouring.on_nodes(cell, level, kinds, table[name].to_numpy(float)))
        counted = values
    else:
        from napari_morphdiam.experiments.maps import electrotonic_maps

        label, values, counted = MAPS[name], [], []
        for cell in cells:
            table = electrotonic_maps(cell, membrane=membrane).set_index("id")
            values.append(table[name].reindex(cell.ids).to_numpy(float))
            # A thin axon's values would take up the whole scale.
            own = [kind for kind in kinds if kind != "axon"] or kinds
            counted.append(values[-1][np.any([nodes_of(anatomy_of(cell), k) for k in own], axis=0)])
    if not np.isfinite(known := np.concatenate(counted)).any():
        raise MorphdiamError(f"{name} is undefined on all that is drawn; choose another colouring")
    scale = colouring.colour_scale(colouring.span_of(known), may_be_log=level is None)
    is_exceeded = bool((np.concatenate(values) > np.nanmax(known)).any())
    key = colouring.Key(scale=scale, label=label, is_exceeded=is_exceeded)
    return [scale.to_rgba(own) for own in values], key
