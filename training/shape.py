"""Training the networks that give the shape of a cell's diameters.

Each cell's own mean is free, so a lab's scale cannot leak into the shape. The loss compares whole
cells, which no off-the-shelf regressor can, and is small enough to differentiate by hand.
"""

import dataclasses
import itertools

import numpy as np

from napari_morphdiam.diameters.network import Network, Singles
from napari_morphdiam.diameters.trained import Shape
from napari_morphdiam.tree.arrays import Floats, Ints
from training.corpus import Example, cell_weights, class_names

_HIDDEN = (48, 48)
_POOL, _CELLS_PER_STEP, _NODES_PER_CELL = 1024, 24, 96
_RATE, _DECAY = 4e-3, 2.0
_CLASS_DROPOUT = 0.3
_HUBER_WIDTH, _CORRELATION_WEIGHT = 0.2, 0.5


def fit_shape(examples: list[Example], *, networks: int, steps: int, seed: int) -> Shape:
    rng = np.random.default_rng(seed)
    picks, by_node, by_length = zip(*(_pool(example, rng) for example in examples), strict=True)
    pooled = list(zip(examples, picks, strict=True))
    columns = {
        name: np.concatenate([example.arbor.node_inputs[name][nodes] for example, nodes in pooled])
        for name in examples[0].arbor.node_inputs
    }
    shape = Shape(
        centres={name: float(values.mean()) for name, values in columns.items()},
        spreads={name: float(values.std()) or 1.0 for name, values in columns.items()},
        classes=class_names(examples),
        networks=[],
    )
    inputs = np.array([shape.inputs(e.arbor, e.cell_type)[nodes] for e, nodes in pooled])
    targets = np.array([[e.logs[nodes] for e, nodes in pooled], by_node, by_length])
    chances = cell_weights(examples)

    def train() -> Network:
        learner = _Learner([inputs.shape[2], *_HIDDEN, 1], rng)
        for step in range(steps):
            cells = rng.choice(len(examples), (_CELLS_PER_STEP, 1), p=chances)
            nodes = rng.integers(_POOL, size=(_CELLS_PER_STEP, _NODES_PER_CELL))
            batch = inputs[cells, nodes]
            batch[rng.random(_CELLS_PER_STEP) < _CLASS_DROPOUT, :, len(columns) :] = 0
            layers = learner.network.activations(batch.reshape(-1, batch.shape[2]))
            logs, node_weights, length_weights = targets[:, cells, nodes]
            gradient = loss_gradient(
                layers[-1].reshape(nodes.shape).astype(float),
                logs,
                node_weights / node_weights.sum(axis=1, keepdims=True),
                length_weights / length_weights.sum(axis=1, keepdims=True),
                # The correlation of an untrained, flat output has no useful direction.
                correlation_weight=_CORRELATION_WEIGHT * min(1, step / 200),
            )
            rate = _RATE * min(1, (step + 1) / 50) * (1 - step / steps)
            learner.update(layers, gradient.reshape(-1, 1).astype(np.float32), rate)
        return learner.network

    return dataclasses.replace(shape, networks=[train() for _ in range(networks)])


def loss_gradient(
    outputs: Floats, logs: Floats, by_node: Floats, by_length: Floats, *, correlation_weight: float
) -> Floats:
    """Of a pseudo-Huber loss on the centred logs, less the correlation of the diameters.

    Arrays have a row per cell, and each row of weights sums to 1.
    """

    def centred(values: Floats, weights: Floats) -> Floats:
        return np.asarray(values - (weights * values).sum(axis=1, keepdims=True))

    def through_centring(gradient: Floats, weights: Floats) -> Floats:
        return np.asarray(gradient - weights * gradient.sum(axis=1, keepdims=True))

    def standardised(values: Floats) -> tuple[Floats, Floats]:
        values = centred(values, by_node)
        spread = np.sqrt((by_node * values**2).sum(axis=1, keepdims=True) + 1e-8)
        return values / spread, spread

    weights = 0.8 * by_length + 0.2 * by_node
    errors = centred(outputs - logs, weights)
    huber = through_centring(weights * errors / np.hypot(errors, _HUBER_WIDTH), weights)

    diameters = np.exp(centred(outputs, by_node).clip(-3, 3))
    (ours, spread), (true, _) = standardised(diameters), standardised(np.exp(logs))
    correlation = (by_node * ours * true).sum(axis=1, keepdims=True)
    rise = through_centring(by_node * (true - correlation * ours) / spread * diameters, by_node)
    return np.asarray(huber - correlation_weight * rise)


def _pool(example: Example, rng: np.random.Generator) -> tuple[Ints, Floats, Floats]:
    """Nodes to train on, and their weights per node and per length.

    The few thick nodes decide the correlation, so they are drawn more often and weighted less.
    """
    by_node = example.is_measured / example.is_measured.sum()
    diameters = np.exp(example.logs)
    variance = by_node * (diameters - by_node @ diameters) ** 2
    chances = by_node + example.cable + variance / (variance.sum() + 1e-12)
    nodes = rng.choice(len(chances), _POOL, p=chances / chances.sum())
    return nodes, by_node[nodes] / chances[nodes], example.cable[nodes] / chances[nodes] + 1e-12


class _Learner:
    """A network, and the state of AdamW for it."""

    def __init__(self, sizes: list[int], rng: np.random.Generator) -> None:
        shapes = list(itertools.pairwise(sizes))
        weights = [(rng.normal(size=s) / np.sqrt(s[0])).astype(np.float32) for s in shapes]
        weights[-1] *= 0.1
        self.network = Network(weights, [np.zeros(size, np.float32) for size in sizes[1:]])
        self._arrays = [*weights, *self.network.biases]
        self._moments = [np.zeros((2, *array.shape), np.float32) for array in self._arrays]
        self._steps = 0

    def update(self, layers: list[Singles], gradient: Singles, rate: float) -> None:
        of_weights: list[Singles] = []
        of_biases: list[Singles] = []
        for weight, layer in zip(self.network.weights[::-1], layers[-2::-1], strict=True):
            of_weights.insert(0, layer.T @ gradient)
            of_biases.insert(0, gradient.sum(axis=0))
            gradient = (gradient @ weight.T) * (layer > 0)
        self._steps += 1
        for array, (mean, square), slope in zip(
            self._arrays, self._moments, of_weights + of_biases, strict=True
        ):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            size = np.sqrt(square / (1 - 0.99**self._steps)) + 1e-8
            decay = _DECAY if array.ndim > 1 else 0
            array -= rate * (mean / (1 - 0.9**self._steps) / size + decay * array)
