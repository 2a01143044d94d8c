"""`sholl`: the crossings at each distance from the soma."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.features import crossings
from napari_morphdiam.features.neurites import KindChoice, Neurites, kinds_in
from napari_morphdiam.messages import MorphdiamError, check_choice, warn
from napari_morphdiam.notes import Result, restate
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

if TYPE_CHECKING:
    import pandas as pd

SHOLL_KINDS = ("radius", "path")
_MOST_SHELLS = 100_000


def sholl(
    cell: Morphology | Iterable[Morphology],
    *,
    by: str = "radius",
    step: float = 10,
    distances: ArrayLike | None = None,
    neurites: KindChoice = "dendrite",
) -> pd.DataFrame:
    """Count the Sholl `crossings`, inward and outward, for each `neurites` and `distance_um`.

    The distances are `step` µm apart unless you give them. They are measured `by` the `radius` from
    the soma's centre or the `path` along the neurites. `morphometrics` gives each profile's peak
    and decay.

    For a list of cells, the table has a column `cell`, and every profile is filled with zeros out
    to the largest cell's extent, so that it can be averaged.
    """
    import pandas as pd

    if not isinstance(cell, Morphology):
        cells, kinds = list(cell), kinds_in(neurites)
        if distances is None:
            parts = (Neurites(one, anatomy_of(one), kind) for one in cells for kind in kinds)
            extents = (crossings.spans(part, by)[1].max(initial=0) for part in parts)
            distances = shell_distances(step, max(extents, default=0))
        if not cells:
            raise MorphdiamError("there are no cells; give at least one")
        tables = [sholl(one, by=by, distances=distances, neurites=kinds) for one in cells]
        for one, table in zip(cells, tables, strict=True):
            table.insert(0, "cell", one.name)
        return pd.concat(tables, ignore_index=True)
    check_choice(by, SHOLL_KINDS, "kind of distance")
    anatomy, kinds = anatomy_of(cell), kinds_in(neurites)
    restate(cell.name, cell.notes, Result.BRANCHING)
    if anatomy.soma is None:
        warn(
            "no_soma",
            "the cell has no soma, so distances are measured from its first root",
            about=cell.name,
        )
    spans = [crossings.spans(Neurites(cell, anatomy, kind), by) for kind in kinds]
    if not any(len(near) for near, _ in spans):
        warn(
            "no_crossings",
            "the cell has no {kinds} nodes, so there are no crossings",
            about=cell.name,
            kinds=" or ".join(kinds),
        )
    if distances is None:
        places = shell_distances(step, max(far.max(initial=0) for _, far in spans))
    elif not np.isfinite(places := np.ravel(distances).astype(float)).all():
        raise MorphdiamError("the distances of a Sholl profile must be finite")
    return pd.DataFrame(
        {
            "neurites": np.repeat(kinds, len(places)),
            "distance_um": np.tile(places, len(kinds)),
            "crossings": np.concatenate([crossings.counts(*span, places) for span in spans]),
        }
    )


def shell_distances(step: float, farthest: float) -> Floats:
    """Return the distances up to the first that nothing crosses."""
    if not 0 < step < np.inf or farthest / step > _MOST_SHELLS:
        raise MorphdiamError(
            f"a step of {step:g} µm cannot be used for neurites that reach {farthest:.0f} µm; "
            "choose a larger step"
        )
    return step * np.arange(1.0, farthest // step + 2)
