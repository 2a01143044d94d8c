"""What `measure` returns, and filling in the diameters that it withheld."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam import plugins
from napari_morphdiam.diameters.baselines import axon_diameters
from napari_morphdiam.diameters.measurements import marked_as_measured
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology, Origin

MEASURED = "measured"
# In log units: how far off a calibrated prediction tends to be where nothing was measured.
_MODEL_ERROR = 0.35


@dataclass(frozen=True, eq=False)
class Measurement:
    """Diameters from an image, in µm.

    Attributes
    ----------
    cell
        With the trusted diameters, and the rest as they were.
    nodes
        A row per node: `id`, the trusted `diameter`, its `confidence`, the `status`, the `fitted`
        diameter whether trusted or not. A saturated, unresolved or uncertain one has a `rough`
        diameter, pooled with its neighbours, and the `rough_error` of its logarithm.
    blur, resolution
        The microscope's full width at half maximum; and with the pixels', the thinnest measurable.
    dark
        Whether the neurites are darker than the background.
    """

    cell: Morphology
    nodes: pd.DataFrame
    blur: float
    resolution: float
    dark: bool

    def summary(self) -> str:
        counts = self.nodes["status"].value_counts()
        return ", ".join(f"{count:,} {status}" for status, count in counts.items())

    def filled(self, **options: Any) -> Morphology:
        """The cell with the other diameters predicted. The options are those of `predict`."""
        cell = self.cell
        rough, errors = self.nodes[["rough", "rough_error"]].to_numpy().T
        with collect_warnings(), plugins.silenced():  # the second pass repeats the warnings
            first = _completed(cell, options)
        # Only thick neurites can be measured, so the model alone would make the rest too thick.
        is_hinted = np.isfinite(rough) & (first.origins == Origin.PREDICTED)
        trust = _MODEL_ERROR**2 / (_MODEL_ERROR**2 + errors**2)
        hints = rough**trust * first.diameters ** (1 - trust)
        hints = np.minimum(
            hints, np.maximum(rough * np.exp(errors.clip(0, 0.1)), self.resolution / 2)
        )
        with plugins.silenced():
            second = _completed(cell.with_diameters(hints, where=is_hinted), options)
        filled = dataclasses.replace(first, radii=second.radii)
        plugins.announce(filled, "predicted")
        return filled


def _completed(cell: Morphology, options: dict[str, Any]) -> Morphology:
    return _with_axon(predict(cell, **options) if anatomy_of(cell).dendrite.any() else cell)


def _with_axon(cell: Morphology) -> Morphology:
    """The model knows only dendrites. An axon node takes the measurements nearest to it."""
    from scipy.spatial import KDTree

    anatomy = anatomy_of(cell)
    known = anatomy.axon & marked_as_measured(cell)
    if not known.any():
        lacking = anatomy.axon & ~(cell.radii > 0)
        return cell.with_diameters(axon_diameters(anatomy), where=lacking, origin=Origin.PREDICTED)
    ranks = np.arange(min(int(known.sum()), 3)) + 1
    nearest = KDTree(cell.xyz[known]).query(cell.xyz, ranks.tolist())[1]
    sizes = np.median(cell.diameters[known][nearest], axis=1)
    return cell.with_diameters(sizes, where=anatomy.axon & ~known, origin=Origin.PREDICTED)
