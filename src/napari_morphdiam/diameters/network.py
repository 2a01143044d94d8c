"""The small neural network that gives the shape of a cell's diameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Network:
    """Dense layers with a rectifier between them, and one output."""

    weights: list[Singles]
    biases: list[Singles]

    def activations(self, inputs: Singles) -> list[Singles]:
        """The inputs, then what each layer gives; a row per node in each."""
        layers = [inputs]
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True), 1):
            output = layers[-1] @ weight + bias
            layers.append(output if depth == len(self.weights) else np.maximum(output, 0))
        return layers

    def __call__(self, inputs: Singles) -> Singles:
        return self.activations(inputs)[-1][:, 0]
