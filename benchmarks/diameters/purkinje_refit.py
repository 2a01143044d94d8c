"""The Purkinje equations fitted again on the paper's own cells, beside the published ones."""

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, manifest
from napari_morphdiam.diameters.published import PUBLISHED
from napari_morphdiam.paper.fitting import CLASSES


def main():
    files = manifest().query("in_paper and cell_class == 'purkinje'")["file"]
    cells = [md.read(CELLS / file) for file in files]
    print(f"{len(cells)} cells")
    for label, model in {
        "published": PUBLISHED["reed2021"]["purkinje"],
        "half of the cells": md.fit(cells),
        "all cells": md.fit(cells, test_fraction=0),
    }.items():
        equations = (getattr(model.basal, name).items() for name in CLASSES)
        print(label, *(" + ".join(f"{c:.4g} {f}" for f, c in e) for e in equations), sep=" | ")


if __name__ == "__main__":
    main()
