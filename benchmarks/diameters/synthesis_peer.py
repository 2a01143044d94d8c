"""The diameter-synthesis package as a rival: fitted to the same class in the other folds."""

import logging
import warnings

import morphio
import neurom
import numpy as np
import pandas as pd
from diameter_synthesis import build_diameters, build_models

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, RESULTS, in_parallel, manifest
from napari_morphdiam.diameters.descriptors import describe
from napari_morphdiam.diameters.evaluation import GroundTruth
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of

TYPES = ["basal_dendrite", "apical_dendrite"]
# The settings of the package's own tests.
SETTINGS = {
    "simpler": {},
    "generic": {
        "n_samples": 10,
        "terminal_threshold": 2.0,
        "trunk_max_tries": 100,
        "taper": {"max": 0.005, "min": -0.01, "max_residual": 100, "zeros": 1e-8},
    },
}
MOST_TRAINING_CELLS = 60


def as_morphio(cell, *, hide=False):
    """The dendrites as sections, built directly so that no file is refused, and their rows."""
    arbor = describe(cell, anatomy_of(cell))
    parents = arbor.parents
    firsts = np.flatnonzero((parents < 0) | (traversal.child_counts(parents)[parents] > 1))
    diameters = np.ones(len(cell)) if hide else np.nan_to_num(cell.diameters).clip(0.01)
    neuron, ending_at, rows_by_section = morphio.mut.Morphology(), {}, []
    neuron.soma.points, neuron.soma.diameters = [[0, 0, 0]], [1]
    neuron.soma.type = morphio.SomaType.SOMA_SINGLE_POINT
    for first, end in zip(firsts, [*firsts[1:], len(parents)], strict=True):
        is_stem = parents[first] < 0
        lead = [parents[first]] if not is_stem else [first] * int(end - first == 1)
        rows = arbor.rows[[*lead, *range(first, end)]]
        points = morphio.PointLevel(cell.xyz[rows].tolist(), diameters[rows].tolist())
        if is_stem:
            kind = getattr(morphio.SectionType, TYPES[int(cell.types[rows[0]] == 4)])
            ending_at[end - 1] = neuron.append_root_section(points, kind)
        else:
            ending_at[end - 1] = ending_at[parents[first]].append_section(points)
        rows_by_section.append(rows[len(lead) :])
    return neuron, rows_by_section


def score_group(group):
    logging.disable()
    warnings.simplefilter("ignore")
    morphio.set_maximum_warnings(0)
    (fold, cell_class), cells = group, manifest()
    others = cells[cells["fold"] != fold]
    alike = others[others["cell_class"] == cell_class]
    if not len(alike):
        alike = others
    alike = alike.sample(min(len(alike), MOST_TRAINING_CELLS), random_state=0)
    # So that an apical tree can be predicted even if the class's training cells have none.
    if not alike["has_apical"].any():
        alike = pd.concat([alike, others[others["has_apical"]].sample(2, random_state=0)])
    examples = [neurom.core.Morphology(as_morphio(md.read(CELLS / f))[0]) for f in alike["file"]]

    rows = []
    for name, settings in SETTINGS.items():
        config = {"models": [name], "neurite_types": TYPES, "seed": 0, **settings}
        model = build_models.build(examples, config)
        for file in cells.query("fold == @fold and cell_class == @cell_class")["file"]:
            with collect_warnings():
                truth = GroundTruth(md.read(CELLS / file))
            neuron, sections = as_morphio(truth.cell, hide=True)
            diameters = truth.cell.diameters
            try:
                build_diameters.build(neuron, TYPES, model, config)
            except Exception as error:
                print(f"diameter-synthesis {name} failed on {file}: {error!r}")
                continue
            for index, nodes in enumerate(sections):
                diameters[nodes] = neuron.sections[index].diameters[-len(nodes) :].clip(0.01)
            rows.append({"file": file, "method": f"synthesis {name}"} | truth.score(diameters))
    return rows


if __name__ == "__main__":
    groups = manifest().groupby(["fold", "cell_class"]).size().sort_values(ascending=False).index
    scores = pd.DataFrame([row for rows in in_parallel(score_group, groups) for row in rows])
    RESULTS.mkdir(parents=True, exist_ok=True)
    scores.to_csv(RESULTS / "synthesis.csv", index=False)
