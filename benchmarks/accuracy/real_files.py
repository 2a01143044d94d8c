"""Every real file read and checked, against MorphIO; the cells without diameters end to end."""

import gzip
from collections import Counter

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, in_parallel
from napari_morphdiam.io.discovery.folders import find_files
from napari_morphdiam.io.formats import format_of
from napari_morphdiam.messages import collect_warnings
from tests.morphio_oracle import morphio_length, neurite_length

DATA = CELLS.parent


def read_and_compare(path):
    with collect_warnings() as warnings:
        cell = md.read(path)
    theirs = None
    if path.suffix == ".gz":
        theirs = morphio_length(path, gzip.decompress(path.read_bytes()).decode("latin-1"))
    elif format_of(path) in ("swc", "asc", "h5"):
        theirs = morphio_length(path)
    difference = theirs and abs(neurite_length(cell) / theirs - 1)
    return difference, [problem.kind for problem in md.check(cell)], warnings


def end_to_end(path):
    with collect_warnings():
        cell = md.repair(md.read(path), add_soma=True, reroot=True, join=True, drop_repeats=True)
        cell = md.predict(cell)
    neuron, moose = (md.simulate(cell, simulator=name) for name in ("neuron", "moose"))
    return abs(moose.input_resistance_mohm / neuron.input_resistance_mohm - 1)


def main():
    for folder in ("cells", "formats", "no_diameter"):
        files = find_files([DATA / folder])
        differences, kinds, warnings = zip(*in_parallel(read_and_compare, files), strict=True)
        compared = [difference for difference in differences if difference is not None]
        print(f"{folder}: {len(files)} read, {sum(map(bool, warnings))} with a warning")
        print(f"  MorphIO reads {len(compared)}; cable lengths differ by up to {max(compared):.1e}")
        print(f"  {dict(Counter(kind for found in kinds for kind in found).most_common())}")
    errors = in_parallel(end_to_end, find_files([DATA / "no_diameter"]))
    print(
        f"{len(errors)} ran in both simulators, whose input resistances differ by {max(errors):.3%}"
    )


if __name__ == "__main__":
    main()
