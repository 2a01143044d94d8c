"""Training the network of `imaging.arbor.network`, on rendered images alone. It needs PyTorch."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import nn
from torch.nn import functional

from napari_morphdiam.imaging.autotrace.network import NEIGHBOURS, WIDTHS, inputs_from
from training.tracer.scenes import Scene

PATCH, BATCH, LEARNING_RATE = 96, 8, 4e-3


class UNet(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.layers, self.norms = nn.ModuleDict(), nn.ModuleDict()
        for level, width in enumerate(WIDTHS):
            self._add(f"down{level}", WIDTHS[level - 1] if level else len(NEIGHBOURS) + 1, width)
            if level:
                self._add(f"again{level}", width, width)
                self.layers[f"lift{level - 1}"] = nn.Conv2d(width, WIDTHS[level - 1], 1)
            if level < len(WIDTHS) - 1:
                self._add(f"up{level}", width, width)
        self.layers["head"] = nn.Conv2d(WIDTHS[0], 3, 1)
        self.layers["head"].bias.data[:] = torch.tensor([-3, -4, 0])

    def _add(self, name: str, before: int, after: int) -> None:
        self.layers[name] = nn.Conv2d(before, after, 3, padding=1, bias=False)
        self.norms[name] = nn.BatchNorm2d(after, momentum=0.02)

    def load(self, arrays: dict[str, Any]) -> None:
        """Take the weights of `arrays`, and do without normalisation from now on."""
        for name, layer in self.layers.items():
            weights = (
                torch.tensor(arrays[name]).float().view(*layer.kernel_size, -1, layer.out_channels)
            )
            layer.weight = nn.Parameter(weights.permute(3, 2, 0, 1).contiguous())
            layer.bias = nn.Parameter(torch.tensor(arrays[f"{name}.bias"]).float())
        self.norms.clear()

    def _rectified(self, name: str, values: Any) -> Any:
        values = self.layers[name](values)
        return functional.relu(self.norms[name](values) if self.norms else values, inplace=True)

    def forward(self, values: Any) -> Any:
        levels = []
        for level in range(len(WIDTHS)):
            values = functional.max_pool2d(values, 2) if level else values
            values = self._rectified(f"down{level}", values)
            values = self._rectified(f"again{level}", values) if level else values
            levels.append(values)
        for level in reversed(range(len(WIDTHS) - 1)):
            coarse = functional.interpolate(self.layers[f"lift{level}"](values), scale_factor=2)
            values = self._rectified(f"up{level}", levels[level] + coarse)
        return self.layers["head"](values)

    def arrays(self) -> dict[str, Any]:
        """The weights as the package reads them, with the normalisation folded in."""
        found = {}
        for name, layer in self.eval().layers.items():
            if name in self.norms:
                layer = nn.utils.fuse_conv_bn_eval(layer, self.norms[name])
            found[name] = layer.weight.detach().permute(2, 3, 1, 0).flatten(0, 2).numpy()
            found[f"{name}.bias"] = layer.bias.detach().numpy()
        return {name: values.astype(np.float16) for name, values in found.items()}


def _patch(rng: Generator, scene: Scene) -> tuple[Any, Any]:
    width, height, depth = scene.contrast.shape
    x, y = rng.integers(np.array([width, height]) - PATCH + 1)
    z = rng.choice(depth, p=scene.interest)
    slices = z + rng.choice([-1, 1]) * np.array(NEIGHBOURS)
    contrast = scene.contrast[x : x + PATCH, y : y + PATCH, slices.clip(0, depth - 1)]
    is_there = ((slices >= 0) & (slices < depth)).astype(np.float32)
    inputs = inputs_from(contrast.astype(np.float32) * float(rng.lognormal(0, 0.35)), is_there)
    both = np.dstack([inputs, scene.truth[x : x + PATCH, y : y + PATCH, z] / np.float32(255)])
    both = np.rot90(both[:: rng.choice([-1, 1])], int(rng.integers(4)))
    return both[..., :-3], both[..., -3:]


def _batches(rng: Generator, flat: list[Scene], stacks: list[Scene]) -> Iterator[list[Any]]:
    while True:
        pools = [flat] * (3 * BATCH // 8) + [stacks] * (5 * BATCH // 8)
        patches = [_patch(rng, pool[rng.integers(len(pool))]) for pool in pools]
        yield [
            torch.from_numpy(np.ascontiguousarray(part)).permute(0, 3, 1, 2)
            for part in zip(*patches, strict=True)
        ]


def _loss(outputs: Any, truth: Any) -> Any:
    line, soma, size = truth.unbind(1)
    entropy = functional.binary_cross_entropy_with_logits
    # A thin line has few pixels, so a miss counts for more than a false alarm.
    loss = entropy(outputs[:, 0], line, weight=1 + line) + 0.3 * entropy(outputs[:, 1], soma)
    error = (outputs[:, 2] - torch.log(0.5 + 16 * size)).abs()
    return loss + 0.03 * (error * line).sum() / (line.sum() + 1)


def train(
    flat: list[Scene],
    stacks: list[Scene],
    *,
    seed: int,
    steps: int,
    start_from: dict[str, Any] | None,
) -> dict[str, Any]:
    torch.manual_seed(seed)
    network, rate = UNet(), LEARNING_RATE
    if start_from is not None:
        network.load(start_from)
        rate /= 7
    network = network.to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, total_steps=steps, pct_start=0.05, anneal_strategy="linear"
    )
    batches, losses, start = _batches(np.random.default_rng(seed), flat, stacks), [], time.time()
    for step in range(1, steps + 1):
        inputs, truth = next(batches)
        loss = _loss(network(inputs), truth)
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 500 == 0 or step == steps:
            minutes = (time.time() - start) / 60
            print(f"step {step}, loss {np.mean(losses[-500:]):.4f}, {minutes:.1f} min", flush=True)
    return dict(network.arrays())
