"""What `measure` returns, and filling in the diameters that it withheld."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam import plugins
from napari_morphdiam.diameters.baselines import axon_diameters
from napari_morphdiam.diameters.measurements import marked_as_measured
from napari_morphdiam.diameters.model_choice import DEFAULT_MODEL, ModelChoice
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.notes import new_note
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.settings import SettingsChoice
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology, Origin

MEASURED = "measured"
#: The statuses of nodes that the image says nothing about.
UNSEEN = ("outside", "missing")
# In log units: how far off a prediction tends to be in a cell's scale, and from node to node.
# Both are widened by half, since the image's estimate has leaned on usual sizes already.
_SCALE_ERROR, _SHAPE_ERROR = 0.7, 0.45


@dataclass(frozen=True, eq=False)
class Measurement:
    """The diameters that `measure` found in an image, in µm.

    Attributes
    ----------
    cell
        The cell with its trusted diameters applied. `filled` predicts the others.
    nodes
        A table with a row per node: `id`, the trusted `diameter`, its `confidence`, the `status`,
        and the diameter `fitted` to that node's profile alone. Most untrusted nodes have a `rough`
        diameter, and `rough_error` is the standard error of its logarithm. `spine_area` is in µm²
        per µm of dendrite.
    blur, resolution
        `blur` is the full width at half maximum of the point-spread function in xy. `resolution` is
        the same width with the blurring by the pixel size included.
    dark
        Whether the neurites are darker than the background.
    stain
        The kind of stain: `filled`, `membrane` or `opaque`.
    scale_error
        The standard error of the scale that all the diameters share, in natural-log units.
    lacking
        What would let many more diameters be trusted, if anything would: the `stain`, the `blur`,
        or a few `diameters` set by hand.
    """

    cell: Morphology
    nodes: pd.DataFrame
    blur: float
    resolution: float
    dark: bool
    stain: str = "filled"
    scale_error: float = 0.0
    lacking: str | None = None

    def summary(self) -> str:
        counts = self.nodes["status"].value_counts()
        return ", ".join(f"{count:,} {status}" for status, count in counts.items())

    @property
    def spine_factor(self) -> float:
        """A rough ratio of dendritic area with spines to area without, for use in `Membrane`.

        It is NaN if the image gives no estimate.
        """
        anatomy = anatomy_of(self.cell)
        spines = self.nodes["spine_area"].to_numpy()
        shafts = np.pi * self.nodes["diameter"].fillna(self.nodes["rough"]).to_numpy()
        lengths = anatomy.lengths * (anatomy.dendrite & np.isfinite(spines + shafts))
        if not lengths.any():
            return np.nan
        return float(1 + np.nansum(lengths * spines) / np.nansum(lengths * shafts))

    def about_image(self) -> str:
        """Describe the blur, the stain and any notable spine factor in one line."""
        factor = self.spine_factor
        spines = f", spine factor about {factor:.1f}" if factor >= 1.1 else ""
        return f"blur {self.blur:.2f} µm, stain treated as {self.stain}{spines}"

    def filled(
        self,
        *,
        model: ModelChoice = DEFAULT_MODEL,
        cell_type: str | None = None,
        measured: Mapping[int, float] | None = None,
        keep_initial: bool = False,
        only_missing: bool = False,
        placeholder: float | None = None,
        input_resistance: Value | None = None,
        membrane: Membrane | None = None,
        axon: str | None = None,
        settings: SettingsChoice = None,
        lab_cells: Iterable[Morphology | PathLike] = (),
        include_axon: bool = False,
        diameter: float | None = None,
    ) -> Morphology:
        """Return the cell with its unmeasured diameters predicted, as by `predict`."""
        options = {key: value for key, value in locals().items() if key != "self"}
        cell = self.cell
        rough, errors = self.nodes[["rough", "rough_error"]].to_numpy().T
        with collect_warnings(), plugins.silenced():  # the second pass repeats the warnings
            first = _completed(cell, options)
        is_hinted = np.isfinite(rough) & (first.origins == Origin.PREDICTED)
        hints = np.full(len(cell), np.nan)
        if is_hinted.any():
            gaps = np.log(first.diameters / rough)[is_hinted]
            hints[is_hinted] = rough[is_hinted] * np.exp(self._concessions(gaps, errors[is_hinted]))
        with plugins.silenced():
            second = _completed(cell.with_diameters(hints, where=is_hinted), options)
        filled = dataclasses.replace(first, radii=second.radii)
        if not (self.nodes["status"] == MEASURED).any():
            filled = filled.with_notes([new_note("rough_diameters", stain=self.stain)])
        plugins.announce(filled, "predicted")
        return filled

    def _concessions(self, gaps: Floats, errors: Floats) -> Floats:
        """Return how much of its gap to the model each rough log diameter gives up.

        An error of the image's scale moves them all alike, and so leaves their ratios true.
        """
        own = (errors**2 - self.scale_error**2).clip(0)
        weights = 1 / (own + _SHAPE_ERROR**2)
        common = weights @ gaps / (weights.sum() + (self.scale_error**2 + _SCALE_ERROR**2) ** -1)
        share = self.scale_error**2 / (self.scale_error**2 + _SCALE_ERROR**2)
        return np.asarray(share * common + own * weights * (gaps - common))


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
