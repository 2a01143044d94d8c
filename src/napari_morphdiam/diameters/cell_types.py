"""`suggest_type`: a guess at the cell type from the dendrites' size and branching."""

import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.diameters.network import Network
from napari_morphdiam.features.measures import measures_per
from napari_morphdiam.features.neurites import Neurites, Pool
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import APICAL, Morphology

SHIPPED = Path(__file__).with_name("type_classifier.json")
# Trained models of the first format took a type from this one, and go on predicting as they did.
FIRST = SHIPPED.with_name("type_classifier_1.json")
FORMAT_VERSION = 1
#: A model that needs a type takes a suggestion with at least this confidence.
CONFIDENT = 0.7
# None needs a diameter, or changes much with the density of the tracing.
_SIZES = (
    *("stems", "tips", "length_um", "mean_branch_length_um", "max_path_um", "max_distance_um"),
    *("longest_extent_um", "middle_extent_um", "shortest_extent_um", "max_order", "mean_order"),
    *("sholl_peak", "sholl_peak_at_um", "path_sholl_peak_at_um"),
)
_SHAPES = (
    *("strahler_order", "mean_remote_angle_deg", "mean_partition_asymmetry"),
    *("mean_partition_asymmetry_by_length", "global_asymmetry_by_length", "caulescence_by_length"),
)
# Standard deviations. A network is linear beyond its data, and would be ever surer there.
_FARTHEST, _FOREIGN = 4.0, 6.0
_FEWEST_TIPS = 4


@dataclass(frozen=True)
class Suggestion:
    """The most likely `cell_type`, with its probability as the `confidence`.

    The confidence is 0 for a cell that has very few branch points or is unlike all training cells.
    """

    cell_type: str
    confidence: float
    probabilities: dict[str, float] = field(repr=False)

    def __str__(self) -> str:
        return f"{self.cell_type} ({self.confidence:.0%} confidence)"


@dataclass(frozen=True)
class TypeClassifier:
    """`temperature` softens the networks' scores to what held on labs left out of training."""

    classes: list[str]
    centres: Floats
    spreads: Floats
    networks: list[Network]
    temperature: float = 1
    credit: str = ""

    def standardised(self, inputs: Floats) -> Floats:
        return np.nan_to_num((inputs - self.centres) / self.spreads)

    def scores(self, inputs: Floats) -> Floats:
        """Return a row per row of `inputs`, and a column per class."""
        within = self.standardised(inputs).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        scores = [net.activations(within)[-1] for net in self.networks]
        return np.asarray(np.mean(scores, axis=0), dtype=float)

    def __call__(self, inputs: Floats) -> Suggestion:
        scores = self.scores(inputs[None])[0] / self.temperature
        odds = np.exp(scores - scores.max())
        chances = dict(zip(self.classes, (odds / odds.sum()).tolist(), strict=True))
        best = self.classes[int(odds.argmax())]
        is_familiar = abs(self.standardised(inputs)).max() < _FOREIGN
        has_forks = inputs[_SIZES.index("tips")] >= np.log1p(_FEWEST_TIPS)
        return Suggestion(best, chances[best] if is_familiar and has_forks else 0.0, chances)


def inputs_of(cell: Morphology) -> Floats:
    anatomy = anatomy_of(cell)
    if not anatomy.dendrite.any():
        raise MorphdiamError(
            "the cell has only soma and axon nodes; give its dendrites type 3 or 4", about=cell.name
        )
    dendrites, offered = Neurites(cell, anatomy, "dendrite"), measures_per("cell")
    pool = Pool(dendrites, by_tree=False)
    sizes, shapes = ([offered[name](pool)[0] for name in names] for names in (_SIZES, _SHAPES))
    apical = dendrites.lengths[anatomy.types[dendrites.rows] == APICAL].sum()
    share = apical / max(dendrites.lengths.sum(), 1e-9)
    return np.array([*np.log1p(sizes), *shapes, share, share > 0], dtype=float)


@cache
def shipped_classifier(path: Path = SHIPPED) -> TypeClassifier:
    record: dict[str, Any] = json.loads(path.read_bytes())
    del record["format_version"]
    record |= {key: np.array(record[key]) for key in ("centres", "spreads")}
    record["networks"] = list(map(Network.of, record["networks"]))
    return TypeClassifier(**record)


def suggest_type(cell: Morphology) -> Suggestion:
    """Suggest the cell type that `cell` most resembles, among the types that `predict` knows."""
    return shipped_classifier()(inputs_of(cell))
