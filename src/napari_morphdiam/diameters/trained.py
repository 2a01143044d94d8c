"""The trained model: networks for the shape of the diameters, and a regression for their scale."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters.descriptors import TreeDescriptors
from napari_morphdiam.diameters.network import Network, Singles
from napari_morphdiam.diameters.scatter import Scatter
from napari_morphdiam.tree.arrays import Floats

# Rows at a time, so that a vast cell needs no more memory than its descriptors.
_BATCH = 8192
# Standard deviations. A network is linear beyond its data, and would run away.
_FARTHEST_INPUT = 5.0
# In log units: how far beyond the training cells a cell may lie without remark.
_MARGIN = 0.35
RANGE_NAMES = {
    "total": "dendritic length",
    "reach": "longest path",
    "branch_length": "mean branch length",
}


@dataclass(frozen=True)
class Shape:
    """Log diameter, up to a constant per cell. `centres` and `spreads` standardise the inputs."""

    centres: dict[str, float]
    spreads: dict[str, float]
    classes: list[str]
    networks: list[Network]

    def inputs(self, arbor: TreeDescriptors, cell_type: str | None) -> Singles:
        columns = [
            (arbor.node_inputs[name] - centre) / self.spreads[name]
            for name, centre in self.centres.items()
        ]
        columns += [np.full(len(arbor.rows), float(name == cell_type)) for name in self.classes]
        return np.array(columns, dtype=np.float32).T.clip(-_FARTHEST_INPUT, _FARTHEST_INPUT)

    def __call__(self, arbor: TreeDescriptors, cell_type: str | None) -> Floats:
        inputs = self.inputs(arbor, cell_type)
        batches = np.split(inputs, range(_BATCH, len(inputs), _BATCH))
        logs = np.concatenate([np.mean([net(b) for net in self.networks], axis=0) for b in batches])
        return np.asarray(logs - arbor.mean_of(logs), dtype=float)


@dataclass(frozen=True)
class Scale:
    """The mean log diameter. An input that is NaN counts as average."""

    intercept: float
    centres: dict[str, float]
    slopes: dict[str, float]
    class_offsets: dict[str, float]

    def __call__(self, arbor: TreeDescriptors, cell_type: str | None) -> float:
        terms = [
            slope * (arbor.cell_inputs[name] - self.centres[name])
            for name, slope in self.slopes.items()
        ]
        return self.intercept + self.class_offsets.get(cell_type or "", 0) + float(np.nansum(terms))


@dataclass(frozen=True)
class TrainedModel:
    """`ranges` has the lowest and highest cell inputs in training, for `all` and per class."""

    shape: Shape
    scale: Scale
    scatter: Scatter
    ranges: dict[str, dict[str, list[float]]]
    credit: str
    name: str = "trained"
    takes_suggestion: bool = False

    def log_diameters(self, arbor: TreeDescriptors, cell_type: str | None) -> Floats:
        return self.shape(arbor, cell_type) + self.scale(arbor, cell_type)

    def doubts(self, arbor: TreeDescriptors, cell_type: str | None) -> list[str]:
        """Return the ways in which this cell lies outside what the model was trained on."""
        doubts = []
        if np.isnan(arbor.cell_inputs["log_soma_radius"]):
            doubts.append("it has no soma of a plausible size, so an average soma is assumed")
        group = cell_type if cell_type is not None and cell_type in self.ranges else "all"
        for name, words in RANGE_NAMES.items():
            value, (low, high) = arbor.cell_inputs[name], self.ranges[group][name]
            if not low - _MARGIN <= value <= high + _MARGIN:
                doubts.append(
                    f"its {words} is {np.exp(value):,.0f} µm, compared with {np.exp(low):,.0f} to "
                    f"{np.exp(high):,.0f} µm in {group} training cells"
                )
        return doubts
