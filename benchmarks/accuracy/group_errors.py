"""How often `compare_groups` finds a difference between random groups of labs.

Each lab stands for an animal. For the power, the cells of one group are then made 30% longer.
"""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.helpers.corpus import CELLS, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings, ignore_progress
from napari_morphdiam.population.groups import Plan, compared
from napari_morphdiam.population.members import members_of

SPLITS, LABS_PER_GROUP, MOST_PER_LAB, LONGER = 500, 5, 10, 1.3
PLAN = Plan(["dendrite"], None, "radius", 10)


def specimens_of(files):
    """Return each usable cell as it is, and made longer."""

    def both(cell):
        longer = dataclasses.replace(cell, xyz=cell.xyz * LONGER)
        return PLAN.summary_of(cell), PLAN.summary_of(longer)

    with collect_warnings():
        members = members_of([CELLS / file for file in files], both, ignore_progress)
    return [m for m in members if not any(version.left_out for version in m.kept)]


def findings(cells, labels, animals, *, longer=False):
    members = [
        dataclasses.replace(cell, index=index, kept=cell.kept[longer and label == "second"])
        for index, (cell, label) in enumerate(zip(cells, labels, strict=True))
    ]
    with collect_warnings():
        return compared(members, labels, animals, PLAN).tests.set_index("measure")


def outcomes(units, seeds):
    rows = []
    for seed in seeds:
        chosen = np.random.default_rng(seed).choice(len(units), 2 * LABS_PER_GROUP, replace=False)
        cells = [cell for unit in chosen for cell in units[unit]]
        ranks = [rank for rank, unit in enumerate(chosen) for _ in units[unit]]
        labels = ["first" if rank < LABS_PER_GROUP else "second" for rank in ranks]
        animals = list(map(str, ranks))
        longer = findings(cells, labels, animals, longer=True)
        rows.append(
            {
                "false, by animal": (findings(cells, labels, animals).p_adjusted < 0.05).any(),
                "false, animals ignored": (findings(cells, labels, None).p_adjusted < 0.05).any(),
                "power, length": longer.p_adjusted["dendrite_length_um"] < 0.05,
                "power, length uncorrected": longer.p["dendrite_length_um"] < 0.05,
                "power, any measure": (longer.p_adjusted < 0.05).any(),
            }
        )
    return rows


def report(title, units):
    halves = in_parallel(partial(outcomes, units), np.array_split(np.arange(SPLITS), 2))
    shares = pd.DataFrame([row for half in halves for row in half]).mean()
    print(f"{title}: " + "; ".join(f"{name} {share:.1%}" for name, share in shares.items()))


if __name__ == "__main__":
    cells = manifest().sample(frac=1, random_state=0)
    files = [own["file"][:MOST_PER_LAB].tolist() for _, own in cells.groupby("lab")]
    labs = [lab for lab in in_parallel(specimens_of, files) if lab]
    report(f"{len(labs)} labs", labs)
    # Labs study different cell types, so they differ far more than the animals of one study do.
    (lab, kind), own = max(cells.groupby(["lab", "cell_class"]), key=lambda pair: len(pair[1]))
    alike = specimens_of(own["file"].tolist())
    size = min(len(alike) // (2 * LABS_PER_GROUP), 5)
    animals = [alike[start : start + size] for start in range(0, len(alike) - size + 1, size)]
    report(f"{kind} cells of {lab}, dealt into animals of {size}", animals)
