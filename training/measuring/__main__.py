import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from napari_morphdiam.imaging.shaft.network import WEIGHTS
from training.measuring.examples import later_pair_of, pair_of

FIELDS = 16_000
# How each stage renders its fields, its steps, and how much it minds a scale that processing moves.
STAGES = (pair_of, 9_000, 4.0), (later_pair_of, 12_000, 6.0)


def train_stage(stage: int, seed: int, before: Any) -> dict[str, Any]:
    render, steps, steadiness = STAGES[stage]
    first = (len(STAGES) * seed + stage) * FIELDS
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rendered = pool.map(render, range(first, first + FIELDS), chunksize=200)
        pairs = [pair for pair in rendered if pair]
    from training.measuring.network import train  # only this needs PyTorch

    return train(pairs, seed=seed, steps=steps, steadiness=steadiness, start_from=before)


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training.measuring",
        description="Train the network that measures diameters, and replace its weights.",
    )
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    np.savez_compressed(WEIGHTS, version=1, **train_stage(1, seed, train_stage(0, seed, None)))


if __name__ == "__main__":
    main()
