"""Whether the intervals of an EPSP hold the true cell's, and what aimed measurements gain.

Each cell is predicted by the model that never saw its lab, and is saved and read again. NEURON
gives the truth. With the argument `design`, the cells are from the labs that serve for tuning.
"""

import sys
import tempfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from recorded import Rig, through_electrode, with_noise

import napari_morphdiam as md
from benchmarks.accuracy.membrane_fits import STIMULI
from benchmarks.helpers.corpus import CELLS, fold_model, in_parallel, manifest
from napari_morphdiam.diameters import saved_uncertainty
from napari_morphdiam.diameters.evaluation import GroundTruth
from napari_morphdiam.diameters.model_files import read_model
from napari_morphdiam.messages import collect_warnings

COUNT, FITTED, SITES = 100, 30, 5
PLACES = {"somatic": ("soma_peak_mv", "soma_mv"), "local": ("peak_mv", "synapse_mv")}
load_model = cache(read_model)


def drawn_cells(is_held_back):
    cells = manifest().query("held_back == @is_held_back").sample(frac=1, random_state=0)
    found = []
    for entry in cells[~cells["cell_class"].isin(["astrocyte", "microglia"])].to_dict("records"):
        try:
            with collect_warnings():
                md.electrotonic_maps(md.read(CELLS / entry["file"]), axon="drop")
        except md.MorphdiamError:
            continue
        found.append(entry | {"is_fitted": len(found) < FITTED})
        if len(found) == COUNT:
            break
    return found


class Case:
    def __init__(self, entry, folder):
        self.cell, self._folder = md.read(CELLS / entry["file"]), Path(folder)
        self.rng = np.random.default_rng(zlib.crc32(entry["file"].encode()))
        model = load_model(fold_model(entry["fold"]))
        saved_uncertainty.shipped_model = lambda: (
            model
        )  # or the intervals would know the cell's lab
        self._options = {"model": model, "cell_type": entry["cell_class"], "axon": "drop"}
        self.truth = GroundTruth(self.cell)
        self.first = md.estimate(self.truth.hidden(), **self._options)
        places = md.Synapses(count=SITES, seed=int(self.rng.integers(1e9))).places(self.cell)
        self.sites = list(dict.fromkeys(places))

    def predicted(self, nodes):
        true = self.cell.diameters[self.cell.rows_of(list(nodes))]
        measured = dict(zip(nodes, true, strict=True))
        cell = md.predict(self.truth.hidden(), measured=measured, **self._options)
        return md.read(md.write(cell, self._folder / "cell.swc"))

    def run(self, cell, sites=None, **options):
        protocol = md.Distance(nodes=sites or self.sites, count=0)
        return md.simulate(cell, protocols=[protocol], axon="drop", jobs=1, **options)

    def peaks(self, cell, sites=None, **options):
        traces = self.run(cell, sites, **options).traces.values()
        columns = {place: column for place, (_, column) in PLACES.items()}
        return {p: np.array([np.ptp(t[column]) for t in traces]) for p, column in columns.items()}

    def judged(self, name, cell, true, **options):
        table = self.run(cell, intervals=True, **options).tables["distance"].set_index("id")
        for place, (column, _) in PLACES.items():
            ends = (table.loc[self.sites, f"{column}{end}"] for end in ("", "_low", "_high"))
            for value, low, high, truth in zip(*ends, true[place], strict=True):
                yield {
                    "given": name,
                    "EPSP": place,
                    "held": low <= truth <= high,
                    "width": high / low,
                    "error": abs(value / truth - 1),
                }

    def fitted(self, versions):
        values = np.exp(self.rng.uniform(np.log([0.8, 0.005, 1]), np.log([4, 0.015, 3])))
        membrane = md.Membrane(**dict(zip(("rm", "cm", "ra"), values, strict=True)))
        current, start, duration, stop = STIMULI[self.rng.choice(["pulse", "step"])]
        current *= max(round(100 / self.truth.input_resistance), 1)  # a large cell is given more
        clean = Rig(self.cell, membrane=membrane, axon="drop").run(current, start, duration, stop)
        recording = with_noise(through_electrode(clean, current, start, duration), self.rng)
        step = {"current": f"{current} pA", "start": f"{start} ms", "duration": f"{duration} ms"}
        true = self.peaks(self.cell, membrane=membrane)
        for name, cell in versions.items():
            try:
                fit = md.fit_membrane(cell, recording, axon="drop", **step)
            except md.MorphdiamError as refusal:
                print(f"No fit for {self.cell.name}, given {name}: {refusal}")
                continue
            settings = fit.settings.save(self._folder / "membrane.toml")
            yield from self.judged(f"{name}, fitted", cell, true, settings=settings)
            alike = md.Membrane(rm=fit.rm, cm=fit.cm, ra=fit.ra)
            yield from self.judged(f"{name}, one membrane for all", cell, true, membrane=alike)


def score_cell(entry):
    with collect_warnings(), tempfile.TemporaryDirectory() as folder:
        case = Case(entry, folder)
        true, asked = case.peaks(case.cell), case.first.measure_next(10)
        versions = {"none": case.predicted([]), "ten": case.predicted(asked)}
        rows = [row for name, cell in versions.items() for row in case.judged(name, cell, true)]
        rows += case.fitted(versions) if entry["is_fitted"] else []
        others = {"ten evenly spread": case.predicted(list(case.truth.measurements(10)))}
        others |= {"none": versions["none"], "ten for the input resistance": versions["ten"]}
        found = {name: case.peaks(cell) for name, cell in others.items()}
        aimed = [
            case.peaks(case.predicted(case.first.measure_next(10, sites=[site])), [site])
            for site in case.sites
        ]
        found["ten aimed at the site"] = {p: np.concatenate([a[p] for a in aimed]) for p in PLACES}
        errors = [
            {"given": name} | {p: abs(peaks[p][site] / true[p][site] - 1) for p in PLACES}
            for name, peaks in found.items()
            for site in range(len(case.sites))
        ]
    return rows, errors


def main(side="held back"):
    results = in_parallel(score_cell, drawn_cells(side != "design"))
    rows, errors = (pd.DataFrame([r for one in results for r in one[part]]) for part in (0, 1))
    groups = rows.groupby(["given", "EPSP"], sort=False)
    summary = groups.agg(
        sites=("held", "size"),
        held=("held", "mean"),
        high_over_low=("width", "median"),
        median_error=("error", "median"),
    )
    print(summary.round(3).to_string(), end="\n\nMedian error of a site's EPSP:\n")
    print(errors.groupby("given", sort=False).median().round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
