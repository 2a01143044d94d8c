"""A colour for each node of a cell, with the key that explains the colours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from napari_morphdiam.features.morphometrics import rows_by_node
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.figures.colours import GREY, ORIGIN_KEY, TYPE_COLOURS, rgba, type_colours
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology, Origin

_TYPE_NAMES = {SOMA: "soma", AXON: "axon", BASAL: "basal", APICAL: "apical"}
# Plasma without its ends, which vanish against a dark and a light background.
_SCALE = ListedColormap(mpl.colormaps["plasma"](np.linspace(0.15, 0.92, 256))).with_extremes(
    bad="grey"
)
# Positive values that span this factor get a logarithmic scale, where that is allowed.
_WIDE = 30


@dataclass(frozen=True)
class Key:
    """Either a `legend` from names to colours, or a colour `scale` with its `label`.

    A scale `is_exceeded` if some values lie above it, as an axon's impedances may.
    """

    legend: Mapping[str, str] = field(default_factory=dict)
    scale: ScalarMappable | None = None
    label: str = ""
    is_exceeded: bool = False


def by_type(cells: Sequence[Morphology]) -> tuple[list[Floats], Key]:
    types = [anatomy_of(cell).types for cell in cells]
    codes = np.unique(np.concatenate(types)).tolist()
    legend = {_TYPE_NAMES.get(code, "other"): TYPE_COLOURS.get(code, GREY) for code in codes}
    return list(map(type_colours, types)), Key(legend)


def by_origin(cells: Sequence[Morphology]) -> tuple[list[Floats], Key]:
    named = ORIGIN_KEY | {Origin.FILE: ("from the file", GREY)}
    palette = np.array([rgba(named[origin][1]) for origin in Origin])
    present = np.unique(np.concatenate([cell.origins for cell in cells])).tolist()
    return [palette[cell.origins] for cell in cells], Key(dict(named[code] for code in present))


def colour_scale(limits: tuple[float, float], *, may_be_log: bool = False) -> ScalarMappable:
    low, high = limits
    is_log = may_be_log and 0 < _WIDE * low < high
    return ScalarMappable((LogNorm if is_log else Normalize)(low, high), _SCALE)


def span_of(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    return low, high if high > low + 1e-9 * abs(low) else low + 1


def on_nodes(cell: Morphology, level: str, kinds: Sequence[str], values: Floats) -> Floats:
    """Spread a column of `morphometrics` over the nodes. A fork's goes to its daughters too."""
    anatomy = anatomy_of(cell)
    owners = rows_by_node([Neurites(cell, anatomy, kind) for kind in kinds], level)
    if level == "fork":  # a lone node would not be seen
        owners = owners[traversal.roots_of(traversal.cut(anatomy.parents, owners >= 0))]
    return np.asarray(np.r_[values, np.nan][owners])
