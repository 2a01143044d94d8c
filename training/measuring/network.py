"""Fitting the weights of `imaging.shaft.network`. It needs PyTorch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from napari_morphdiam.imaging.shaft import network
from napari_morphdiam.imaging.shaft.blur import GIVEN_ERROR, THEORY_ERROR, Blur
from napari_morphdiam.imaging.shaft.inputs import Inputs
from napari_morphdiam.imaging.shaft.sample_points import PER_STRETCH
from napari_morphdiam.imaging.shaft.sections import VIEWS
from napari_morphdiam.imaging.shaft.thickness import LOGISTIC
from napari_morphdiam.imaging.shaft.tube_fit import SAMPLES
from training.measuring.dendrites import sometimes
from training.measuring.examples import Example

LOCAL, STATE, SAID, MIXED = 40, 96, 24, 128
PAIRS_PER_STEP, LEARNING_RATE, HELD_BACK = 12, 2e-3, 800
REAL_SHARE = 0.15


def _initial(example: Example) -> dict[str, Any]:
    of_point, of_stretch = example.inputs.sample_points.shape[1], example.inputs.stretches.shape[1]
    layers = {
        "station": (of_point, LOCAL, 1.0),
        "stretch": (of_stretch + LOCAL, 2 * STATE, 1.0),
        "state": (2 * STATE, STATE, 1.0),
        "summary": (STATE, 48, 1.0),
        "overall": (48, 48, 1.0),
        "image": (48, 7, 0.1),
        "down": (STATE, LOCAL, 0.5),
        "head": (LOCAL, 9, 0.1),
    }
    for step in range(network.ROUNDS):
        layers |= {f"{name}{step}": (STATE, SAID, 0.5) for name in ("gate", "say")}
        layers |= {f"{name}{step}": (STATE + 3 * SAID, MIXED, 0.7) for name in ("mix", "weigh")}
        layers[f"update{step}"] = MIXED, STATE, 0.3
    for reach in network.REACHES:
        layers |= {f"along{reach}": (3 * LOCAL, LOCAL, 1.0), f"on{reach}": (LOCAL, LOCAL, 0.3)}
    weights = {}
    for name, (before, after, gain) in layers.items():
        weights[name] = torch.randn(before, after) * gain / before**0.5
        weights[f"{name}.bias"] = torch.zeros(after)
    return weights


class _Pooled(torch.autograd.Function):  # type: ignore[misc]
    """SciPy multiplies by a sparse matrix far faster than PyTorch does."""

    @staticmethod
    def forward(context: Any, matrix: Any, values: Any) -> Any:
        context.matrix = matrix
        return torch.from_numpy(matrix @ values.detach().numpy())

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        return None, torch.from_numpy(context.matrix.T @ gradient.numpy())


def _mean(matrix: Any, rows: Any, values: Any) -> Any:
    return _Pooled.apply(matrix, values).index_select(0, rows)


@dataclass(frozen=True)
class Batch:
    """Several images as one. `images` numbers them by stretch, and `firsts` has their first."""

    inputs: Inputs
    pools: list[Any]
    images: Any
    firsts: Any
    truth: Any
    stains: Any
    blurs: Any


def _varied(rng: Generator, pair: Sequence[Example]) -> list[Example]:
    """Mirror the sections and leave out some runs, so that no field is learnt by heart."""
    starts = dict(zip(VIEWS, np.cumsum([0, *VIEWS.values()]), strict=False))
    across, up = ("profile", "projection", "wide"), ("column", "layers", "tall")
    flipped = across * (is_mirrored := rng.random() < 0.5) + up * (rng.random() < 0.5)
    order = np.concatenate(
        [starts[view] + np.arange(VIEWS[view])[:: -1 if view in flipped else 1] for view in VIEWS]
    )
    quantiles = [np.arange(count)[:: -1 if is_mirrored else 1] for count in (SAMPLES, 13)]
    of_stretches = np.r_[order, len(order) + quantiles[0], len(order) + SAMPLES + quantiles[1]]
    is_kept = rng.random(max(len(one.inputs.runs) for one in pair)) > sometimes(rng, 0.5, 0.6)
    varied = []
    for one in pair:
        sample_points, stretches = (
            one.inputs.sample_points.copy(),
            one.inputs.stretches.astype(np.float32),
        )
        sample_points[:, : len(order)] = sample_points[:, order]
        sample_points[:, -1] *= -1 if is_mirrored else 1
        stretches[:, : len(of_stretches)] = stretches[:, of_stretches]
        stretches[:, -10:-4] += rng.normal(size=6) * (0.06, 0.04, 0.1, 0, 0, 0.15)
        shares = np.where(is_kept[one.inputs.runs], 1, 1e-3)
        truth = one.truth.copy()
        truth[:, -1] *= np.repeat(shares, PER_STRETCH)
        weights = one.inputs.weights * shares
        inputs = replace(
            one.inputs, sample_points=sample_points, stretches=stretches, weights=weights
        )
        varied.append(replace(one, inputs=inputs, truth=truth))
    return varied


def batch_of(rng: Generator, pairs: Sequence[Sequence[Example]], told: float = 0.3) -> Batch:
    """This share of the pairs are `told` their blur, as well as a user or an objective would."""
    examples, parts = [example for pair in pairs for example in pair], []
    for pair in pairs:
        error, is_told = rng.choice([GIVEN_ERROR, THEORY_ERROR]), rng.random() < told
        slip = np.exp(error * rng.standard_t(4))
        parts += [
            one.inputs.given(Blur(one.sigma * slip, error) if is_told else None) for one in pair
        ]
    counts = np.array([len(part.runs) for part in parts])
    # PyTorch compiles its products anew for each size, so the last image is padded to a round one.
    counts[-1] += (padding := -counts.sum() % 128)
    firsts, images = np.cumsum(counts) - counts, np.repeat(np.arange(len(parts)), counts)

    def joined(arrays: list[Any], rows: int = padding, value: float = 0) -> Any:
        filler = np.full((rows, *arrays[0].shape[1:]), value, arrays[0].dtype)
        return np.concatenate([*arrays, filler])

    def tensor(arrays: list[Any], rows: int = padding) -> Any:
        return torch.from_numpy(joined(arrays, rows)).float()

    runs = joined([part.runs for part in parts], value=counts[-1]) + firsts[images]
    inputs = Inputs(
        tensor([part.sample_points for part in parts], PER_STRETCH * padding),
        tensor([part.stretches for part in parts]),
        np.unique(runs, return_inverse=True)[1],
        joined([part.neighbours for part in parts]) + firsts[images, None],
        joined([part.weights for part in parts], value=1e-12),
        tensor([part.log_windows for part in parts]),
        finest=1,
    )
    pools = network.pools_of(inputs, images)
    return Batch(
        replace(inputs, runs=torch.from_numpy(inputs.runs)),
        [partial(_mean, matrix, torch.from_numpy(rows)) for matrix, rows in pools],
        torch.from_numpy(images),
        torch.from_numpy(firsts),
        tensor([one.truth for one in examples], PER_STRETCH * padding),
        torch.tensor([one.stain for one in examples]),
        torch.tensor([np.log(one.sigma / one.inputs.finest) for one in examples]).float(),
    )


def _surprise(misses: Any, deviations: Any) -> Any:
    scales = deviations / LOGISTIC
    return misses / scales + 2 * functional.softplus(-misses / scales) + scales.log()


def losses(weights: dict[str, Any], batch: Batch) -> dict[str, Any]:
    """Each has a value per image. Those with a capital are only reported."""
    with torch.autocast("cpu", enabled=torch.cpu.get_capabilities()["avx512_bf16"]):
        out = network.forward(torch, weights, batch.inputs, batch.pools)
    logs, saturated, crossed, spines, shares = batch.truth.unbind(1)
    images, count = batch.images.repeat_interleave(PER_STRETCH), len(batch.stains)
    shares = shares / torch.zeros(count).index_add(0, images, shares)[images]

    def mean(values: Any) -> Any:
        return torch.zeros(count).index_add(0, images, shares * values)

    stains = batch.stains[images, None]
    misses = out.logs.gather(1, stains)[:, 0] - logs
    own = out.errors.gather(1, stains)[:, 0].exp() + 0.01
    shared = out.scale_errors[batch.firsts, batch.stains].exp() + 0.005
    # The scale is told by the sample points that are best known, which are the ones that are kept.
    precisions = 1 / (own.detach() ** 2 + 0.01)
    scale = mean(precisions * misses) / mean(precisions)
    whole = torch.hypot(own, shared[images])
    entropy = partial(functional.binary_cross_entropy_with_logits, reduction="none")
    # Processing an image must not move its scale, even where a guess is all that it allows.
    moves = (scale[::2] - scale[1::2]).repeat_interleave(2)
    return {
        "radius": mean(_surprise(misses, whole)),
        "shape": mean(_surprise(misses - scale[images], own)),
        "scale": 0.15 * _surprise(scale, shared),
        "steady": (moves**2 + 1e-4).sqrt(),
        "stain": 0.3
        * functional.cross_entropy(out.stains[batch.firsts], batch.stains, reduction="none"),
        "blur": 1.5 * (out.blur[batch.firsts] - batch.blurs).abs(),
        "flags": mean(0.5 * entropy(out.saturated, saturated) + entropy(out.crossed, crossed)),
        "spines": mean(out.spines.exp() - spines * out.spines),
        "Level": mean(misses),
        "Miss": mean(misses.abs()),
        "Scale": scale.abs(),
        "Within": mean((misses.abs() < 1.2 * whole).float()),  # 0.8 if the errors are true
    }


def report(weights: dict[str, Any], pairs: Sequence[Sequence[Example]]) -> str:
    with torch.no_grad():
        found = losses(weights, batch_of(np.random.default_rng(0), pairs, told=0))
    return " ".join(f"{name} {values.mean():.3f}" for name, values in found.items())


def _calibrated(weights: dict[str, Any], pairs: Sequence[Sequence[Example]]) -> dict[str, Any]:
    """Widen the errors and soften the stains' odds, as far as unseen fields call for it."""
    rng, changes = np.random.default_rng(0), torch.zeros(3, requires_grad=True)
    places = torch.arange(9) // 3

    def changed() -> dict[str, Any]:
        softer = (changes[2] * (places[:7] == 1)).exp()
        return weights | {
            "head.bias": weights["head.bias"] + changes[0] * (places == 1),
            "image": weights["image"] * softer,
            "image.bias": weights["image.bias"] * softer + changes[1] * (places[:7] == 0),
        }

    optimiser, steps = torch.optim.Adam([changes]), 100
    for step in range(steps):
        chosen = [pairs[row] for row in rng.integers(len(pairs), size=30)]
        found = losses(changed(), batch_of(rng, chosen))
        (found["radius"] + found["shape"] + found["scale"] + found["stain"]).mean().backward()
        optimiser.param_groups[0]["lr"] = 0.05 * (1 - step / steps)
        optimiser.step()
        optimiser.zero_grad()
    return changed()


class _Muon(torch.optim.Optimizer):  # type: ignore[misc]
    """Momentum, made orthogonal (Jordan et al. 2024).

    PyTorch's own works in bfloat16, which takes many times as long on a CPU without it.
    """

    def step(self) -> None:
        rate = self.param_groups[0]["lr"]
        for weights in self.param_groups[0]["params"]:
            mean = self.state[weights].setdefault("mean", torch.zeros_like(weights.grad))
            way = weights.grad.lerp(mean.lerp_(weights.grad, 0.05), 0.95)
            way = (way.T if (is_tall := len(way) > way.shape[1]) else way) / (way.norm() + 1e-7)
            for _ in range(4):  # Newton-Schulz steps
                gram = way @ way.T
                way = 3.4445 * way + (2.0315 * gram @ gram - 4.775 * gram) @ way
            weights.data.mul_(1 - 0.1 * rate)
            weights.data.sub_(way.T if is_tall else way, alpha=0.2 * rate * max(way.shape) ** 0.5)


def train(
    pairs: Sequence[Sequence[Example]],
    *,
    seed: int,
    steps: int,
    steadiness: float,
    start_from: Any = None,
    real_pairs: Sequence[Sequence[Example]] = (),
    learning_rate: float = LEARNING_RATE,
) -> dict[str, Any]:
    """The first pairs are held back, to be scored and then to set the size of the errors."""
    torch.manual_seed(seed)
    rng, held_back, pairs = np.random.default_rng(seed), pairs[:HELD_BACK], pairs[HELD_BACK:]
    weights = _initial(pairs[0][0])
    if start_from is not None:
        weights = {name: torch.tensor(start_from[name]).float() for name in weights}
    is_matrix = {name: values.requires_grad_().ndim == 2 for name, values in weights.items()}
    is_matrix |= {"head": False, "image": False}
    optimisers = (
        _Muon([values for name, values in weights.items() if is_matrix[name]], {}),
        torch.optim.AdamW([values for name, values in weights.items() if not is_matrix[name]]),
    )
    start = time.time()
    for step in range(1, steps + 1):
        chosen = [_varied(rng, pairs[row]) for row in rng.integers(len(pairs), size=PAIRS_PER_STEP)]
        found = losses(weights, batch_of(rng, chosen))
        found["steady"] = steadiness * found["steady"]
        loss = torch.stack([found[name] for name in found if name.islower()]).sum(0).mean()
        if real_pairs:
            pair = _varied(rng, real_pairs[int(rng.integers(len(real_pairs)))])
            before, after = losses(weights, batch_of(rng, [pair], told=0))["Level"]
            loss += REAL_SHARE * steadiness * ((after - before) ** 2 + 1e-4).sqrt()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 3)
        for optimiser in optimisers:
            rate = learning_rate * min(step / 100, 1.01 - step / steps)
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        if step % (steps // 5) == 0:
            minutes = (time.time() - start) / 60
            print(f"step {step}, {minutes:.1f} min:", report(weights, held_back[:300]), flush=True)
    print("As trained on:", report(weights, pairs[:300]))
    weights = _calibrated({name: values.detach() for name, values in weights.items()}, held_back)
    print("Calibrated:", report(weights, held_back[:300]))
    return {name: values.detach().numpy().astype(np.float16) for name, values in weights.items()}
