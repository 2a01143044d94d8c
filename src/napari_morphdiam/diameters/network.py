"""The small neural networks that give the shape of a cell's diameters, and suggest its type."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Network:
    """Dense layers with a rectifier between them. Calling it gives its first output."""

    weights: list[Singles]
    biases: list[Singles]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Network":
        return cls(*([np.array(a, np.float32) for a in record[p]] for p in ("weights", "biases")))

    def activations(self, inputs: Singles) -> list[Singles]:
        """Return the inputs, then what each layer gives; a row per node in each."""
        layers = [inputs]
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True), 1):
            output = layers[-1] @ weight + bias
            layers.append(output if depth == len(self.weights) else np.maximum(output, 0))
        return layers

    def __call__(self, inputs: Singles) -> Singles:
        return self.activations(inputs)[-1][:, 0]
