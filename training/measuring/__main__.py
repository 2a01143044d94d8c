import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from napari_morphdiam.imaging.shaft.network import WEIGHTS
from training.measuring.examples import last_pair_of, later_pair_of, pair_of
from training.measuring.real_images import real_pair_of

FIELDS, LAST_FIELDS, REAL_PAIRS = 16_000, 4_000, 200


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training.measuring",
        description="Train the network that measures diameters, and replace its weights.",
    )
    parser.add_argument("images", nargs="+", type=Path, help="real dye fills, each beside its SWC")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()

    stages = (pair_of, FIELDS), (later_pair_of, FIELDS), (last_pair_of, LAST_FIELDS)
    rendered = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for stage, (render, count) in enumerate(stages):
            start = (len(stages) * given.seed + stage) * FIELDS
            pairs = pool.map(render, range(start, start + count), chunksize=200)
            rendered.append([pair for pair in pairs if pair])
        real = list(pool.map(partial(real_pair_of, given.images), range(REAL_PAIRS), chunksize=20))
    first, later, last = rendered
    from training.measuring.network import train  # only this needs PyTorch

    stage_of = partial(train, seed=given.seed, steadiness=6)
    weights = stage_of(first, steps=9_000, steadiness=4)
    weights = stage_of(later, steps=12_000, start_from=weights)
    weights = stage_of(
        later + 2 * last, steps=4_000, start_from=weights, real_pairs=real, learning_rate=1e-3
    )
    np.savez_compressed(WEIGHTS, version=1, **weights)


if __name__ == "__main__":
    main()
