"""hoc read by us and run by NEURON: area and input resistance at the soma's middle.

`python -m benchmarks.accuracy.hoc_agreement [FILE ...]` takes seeded random scripts, the pyramidal
cell that NEURON ships, and any files named. NEURON runs those, so name only files that you trust.
"""

import random
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from hoc_oracle import run_in_neuron

import napari_morphdiam as md
from napari_morphdiam.io.hoc.reader import read_hoc
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.simulation.cable.compartments import discretise
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.cable.solution import Cable

SCRIPTS = 500


def random_script(rng):
    """Sections with and without points, joined by either end at any place, and then changed."""

    def size(low, high):
        return round(rng.uniform(low, high), 2)

    def shape(length, thinnest, thickest):
        if rng.random() < 0.5:
            return f"L = {size(length / 4, length)} diam = {size(thinnest, thickest)}"
        at, points = np.array([size(-30, 30) for _ in range(3)]), []
        for _ in range(rng.randint(2, 6)):
            points.append("pt3dadd({:g}, {:g}, {:g}, {})".format(*at, size(thinnest, thickest)))
            at += [size(1, length / 3), size(-length / 9, length / 9), 0]
        return " ".join(points)

    count = rng.randint(1, 12)
    names = [f"dend[{index}]" for index in range(count)]
    names.insert(0 if rng.random() < 0.8 else rng.randint(0, count), "soma")
    lines = [f"create soma, dend[{count}]"]
    for index, name in enumerate(names):
        lines.append(f"{name} {{ {shape(25, 8, 20) if name == 'soma' else shape(200, 0.3, 4)} }}")
        if index:
            parent, end = rng.choice(names[:index]), rng.choice((0, 0, 0, 1))
            x = rng.choice((1, 1, 0, 0.5, size(0, 1)))
            spellings = ("connect {0}({1}), {2}({3})", "{2} connect {0}({1}), {3}")
            lines.append(rng.choice(spellings).format(name, end, parent, x))
    for _ in range(rng.randint(0, 5)):
        change = rng.choice(
            (
                f"L *= {size(0.5, 2)}",
                f"diam *= {size(0.5, 2)}",
                f"nseg = {rng.randint(1, 7)}",
                f"nseg = {rng.randint(1, 7)} diam(0:1) = {size(1, 6)}:{size(0.3, 2)}",
                f"for (x, 0) diam(x) = diam(x) * (0.5 + x * {size(0, 1)})",
                "L = area(0.5) / 7 + 5",
                "define_shape()",
            )
        )
        lines.append(f"dend[{rng.randrange(count)}] {{ {change} }}")
    return "\n".join(lines) + "\n"


def ours(path):
    membrane = md.Membrane()
    try:
        with collect_warnings():
            cell = read_hoc(path)
            area = discretise(geometry_of(cell), membrane).areas.sum()
            return area, Cable(cell, membrane).input_impedance()
    except MorphdiamError as refusal:
        print(refusal, file=sys.stderr)
        return np.nan, np.nan


def main(files=()):
    package = Path(find_spec("neuron").origin).parent
    real = [*package.rglob("pyramid.nrn"), *(Path(file).absolute() for file in files)]
    with tempfile.TemporaryDirectory() as folder:
        made = [Path(folder, f"{seed}.hoc") for seed in range(SCRIPTS)]
        for seed, path in enumerate(made):
            path.write_text(random_script(random.Random(seed)))
        found = run_in_neuron(made + real)
        theirs = np.array([found[path.name] for path in made + real])
        errors = 100 * abs(np.array([ours(path) for path in made + real]) / theirs - 1)
    print("| hoc | Refused | Area, worst | Input resistance, worst |\n|---|---|---|---|")
    groups = {f"{SCRIPTS} random scripts": errors[:SCRIPTS]}
    groups |= {path.name: row[None] for path, row in zip(real, errors[SCRIPTS:], strict=True)}
    for name, rows in groups.items():
        area, resistance = np.fmax.reduce(rows)
        print(f"| {name} | {np.isnan(rows[:, 0]).sum()} | {area:.2g}% | {resistance:.2g}% |")
    return errors


if __name__ == "__main__":
    main(sys.argv[1:])
