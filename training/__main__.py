import argparse
from pathlib import Path

import pandas as pd

from napari_morphdiam.diameters.model_files import SHIPPED, model_bytes
from napari_morphdiam.io.files import write_files
from training.corpus import credit_for, read_examples
from training.model import train


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description="Train a diameter model.")
    parser.add_argument("folder", type=Path, help="measured SWC files")
    parser.add_argument(
        "--manifest", type=Path, help="a CSV of file, lab and cell_class (FOLDER/manifest.csv)"
    )
    parser.add_argument("--output", type=Path, default=SHIPPED, help="(the shipped model)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=1000, help="per network")
    arguments = parser.parse_args()

    manifest = pd.read_csv(arguments.manifest or arguments.folder / "manifest.csv")
    model = train(
        read_examples(arguments.folder, manifest),
        credit=credit_for(manifest),
        seed=arguments.seed,
        steps=arguments.steps,
    )
    write_files({arguments.output: model_bytes(model)})
    print(arguments.output)


if __name__ == "__main__":
    main()
