"""The shells of a Sholl profile, as a layer."""

from typing import Any

import numpy as np

from napari_morphdiam.features import crossings
from napari_morphdiam.figures.charts import Chart
from napari_morphdiam.figures.colours import GREY, ORANGE
from napari_morphdiam.viewer import overlays

_SIDES, _MOST_SHELLS = 96, 500


def layer_of(chart: Chart) -> tuple[str, dict[str, Any]]:
    """Return its kind and arguments: each sphere's equator, or by path the crossings themselves."""
    parts, size = chart.parts(), overlays.mark_size(chart.cell)
    farthest = max(crossings.ends(part, chart.by)[1].max() for part in parts)
    distances = chart.step * np.arange(1, min(farthest // chart.step, _MOST_SHELLS) + 2)
    if chart.by == "path":
        xyz = np.concatenate([crossings.places(part, "path", distances)[1] for part in parts])
        style = {"size": size / 4, "face_color": ORANGE, "border_width": 0}
        return "points", overlays.marks_at(xyz, "Sholl shells") | style
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    rings = (
        parts[0].centre
        + distances[:, None, None] * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    )
    starts, ends = rings[:, :-1].reshape(-1, 3), rings[:, 1:].reshape(-1, 3)
    style = {"edge_color": GREY, "edge_width": size / 12, "opacity": 0.5}
    return "vectors", overlays.lines_between(starts, ends, "Sholl shells") | style
