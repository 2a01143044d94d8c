"""The network that reads radii from sections. `training/measuring` trains this very code.

A section alone cannot tell a thick neurite from a blurred one. So each stretch, in several rounds,
consults its own run, its neighbours and the whole image, which share its dye and its blur. The
sample points then refine their stretch's answer along the run.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.shaft.inputs import Inputs
from napari_morphdiam.imaging.shaft.sample_points import PER_STRETCH

WEIGHTS = Path(__file__).with_name("network.npz")
ROUNDS, REACHES = 4, (1, 2, 5)


@dataclass(frozen=True)
class Outputs:
    """What ends in `logs` or `errors` is a natural log, with a column for each of the `STAINS`.

    Attributes
    ----------
    logs, errors
        For each sample point, the radius and the standard error that it does not share with others.
    saturated, crossed
        For each sample point, the logits that the detector clipped, and that untraced cable
        crosses. The first only guides the training.
    spines
        For each sample point, the log of the spines' volume over the shaft's.
    scale_errors, stains, blur
        For each stretch, but equal within an image: the error that all radii share, the logits of
        the stains, and the log of the blur's sigma over the finest width.
    """

    logs: Any
    errors: Any
    saturated: Any
    crossed: Any
    spines: Any
    scale_errors: Any
    stains: Any
    blur: Any


@cache
def shipped_weights() -> dict[str, Any]:
    """Return them in double precision, so that the order of the branches makes no difference."""
    with np.load(WEIGHTS) as file:
        return {name: values.astype(float) for name, values in file.items()}


def pools_of(inputs: Inputs, images: Any) -> list[tuple[Any, Any]]:
    """Return the means over each run, neighbourhood and image, which `images` numbers by stretch.

    Each is a sparse matrix that takes the means, and the mean that each stretch gets.
    """
    from scipy.sparse import csr_array

    own = np.arange(len(images))
    near = np.repeat(own, inputs.neighbours.shape[1]), inputs.neighbours.ravel(), own
    pools = []
    for groups, members, rows in ((inputs.runs, own, inputs.runs), near, (images, own, images)):
        shares = inputs.weights[members] / np.bincount(groups, inputs.weights[members])[groups]
        shape = groups.max() + 1, len(own)
        pools.append((csr_array((shares.astype(np.float32), (groups, members)), shape), rows))
    return pools


def outputs_for(inputs: Inputs) -> Outputs:
    pools = pools_of(inputs, np.zeros(len(inputs.runs), dtype=int))
    return forward(np, shipped_weights(), inputs, [partial(_mean, *pool) for pool in pools])


def _mean(matrix: Any, rows: Any, values: Any) -> Any:
    return (matrix @ values)[rows]


def forward(
    xp: Any, weights: Mapping[str, Any], inputs: Inputs, means: Sequence[Callable[..., Any]]
) -> Outputs:
    """`xp` is NumPy or PyTorch, whose arrays all the other arguments hold."""

    def layer(name: str, *parts: Any) -> Any:
        values = xp.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        return values @ weights[name] + weights[f"{name}.bias"]

    def rectified(name: str, *parts: Any) -> Any:
        return layer(name, *parts).clip(min=0)

    def gate(values: Any) -> Any:
        return 0.5 + 0.5 * xp.tanh(values)

    local = rectified("station", inputs.sample_points)
    local = local.reshape(-1, PER_STRETCH, local.shape[1])
    state = layer("state", rectified("stretch", inputs.stretches, local.mean(axis=1)))
    for step in range(ROUNDS):
        gates = gate(layer(f"gate{step}", state))
        said, width = xp.concatenate([gates * layer(f"say{step}", state), gates], 1), gates.shape[1]
        heard = [pool[:, :width] / (pool[:, width:] + 0.01) for pool in (m(said) for m in means)]
        context = xp.concatenate([state, *heard], axis=1)
        update = rectified(f"mix{step}", context) * gate(layer(f"weigh{step}", context))
        state = state + layer(f"update{step}", update)
    of_image = layer("image", rectified("overall", means[-1](rectified("summary", state))))

    local = (local + layer("down", state)[:, None]).reshape(len(inputs.sample_points), -1)
    runs = (inputs.runs[:, None] + xp.zeros(PER_STRETCH, dtype=inputs.runs.dtype)).reshape(-1)
    for reach in REACHES:
        behind, ahead = (
            xp.roll(local, shift, 0) * (xp.roll(runs, shift) == runs)[:, None]
            for shift in (reach, -reach)
        )
        local = local + layer(f"on{reach}", rectified(f"along{reach}", local, behind, ahead))
    out = 0.5 * layer("head", local)
    logs = out[:, :3].reshape(-1, PER_STRETCH, 3) + inputs.log_windows[:, None, None] - 1
    return Outputs(
        logs.reshape(-1, 3),
        out[:, 3:6] - 2,
        4 * out[:, 6],
        4 * out[:, 7],
        2 * out[:, 8] - 2,
        0.5 * of_image[:, :3] - 2,
        2 * of_image[:, 3:6],
        0.25 * of_image[:, 6] - 1.2,
    )
