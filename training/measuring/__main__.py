import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from napari_morphdiam.imaging.shaft.network import WEIGHTS
from training.measuring.examples import pair_of

FIELDS, STEPS = 16_000, 9_000


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training.measuring",
        description="Train the network that measures diameters, and replace its weights.",
    )
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed

    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        seeds = range(seed * FIELDS, (seed + 1) * FIELDS)
        pairs = [pair for pair in pool.map(pair_of, seeds, chunksize=200) if pair]
    from training.measuring.network import train  # only this needs PyTorch

    np.savez_compressed(WEIGHTS, version=1, **train(pairs, seed=seed, steps=STEPS))


if __name__ == "__main__":
    main()
