import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.autotrace import confidence, network
from training.tracer import confidence as branches
from training.tracer import scenes
from training.tracer.specimens import Tree, read_trees

# The seeds of the scenes, the flat ones and stacks for each, whether they are harsh, and the steps.
STAGES = (range(24), 150, 100, False, 20_000), (range(24, 40), 70, 110, True, 6_000)


def train_stage(trees: list[Tree], stage: int, seed: int, before: Any) -> dict[str, Any]:
    rounds, flat, stacks, harsh, steps = STAGES[stage]
    seeds, pools = [100 * seed + number for number in rounds], []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for shape, count in ((scenes.FLAT, flat), (scenes.STACK, stacks)):
            render = partial(scenes.scenes_of, trees, shape, count, harsh=harsh)
            pools.append([scene for some in pool.map(render, seeds) for scene in some])
    from training.tracer.network import train  # only this needs PyTorch

    return train(*pools, seed=seed, steps=steps, start_from=before)


def train_network(trees: list[Tree], seed: int) -> None:
    weights = train_stage(trees, 1, seed, train_stage(trees, 0, seed, None))
    np.savez_compressed(network.WEIGHTS, version=1, **weights)


def fit_confidence(trees: list[Tree], folder: Path, seed: int) -> None:
    tracings = branches.examples(trees, folder, seed)
    model: dict[str, Any] = branches.fit(tracings, seed)
    np.savez_compressed(confidence.WEIGHTS, version=1, **model)


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training.tracer", description="Train the tracer, and replace its weights."
    )
    parser.add_argument("cells", type=Path, help="SWC files, with their manifest.csv")
    parser.add_argument("bigneuron", type=Path, help="images and tracings, with their manifest.csv")
    parser.add_argument("--only", choices=["network", "confidence"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    trees = read_trees(arguments.cells)
    if arguments.only != "confidence":
        train_network(trees, arguments.seed)
    if arguments.only != "network":
        fit_confidence(trees, arguments.bigneuron, arguments.seed)


if __name__ == "__main__":
    main()
