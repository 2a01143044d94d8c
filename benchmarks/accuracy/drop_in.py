"""The exported template in plain NEURON, NetPyNE, LFPy and BluePyOpt.

Each use runs in a process of its own, injects a step of current through the framework's own
interface, and reads the voltage at the soma. The reference is the cable solution.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from napari_morphdiam.messages import collect_warnings

TOLERANCE = 0.01
USES = ("neuron", "netpyne", "netpyne_mended", "lfpy", "lfpy_uncut", "bluepyopt")
PARTS = {"soma": {"rm": 0.8}, "apical": {"rm": 1.0, "ra": 1.5}}
MEMBRANES = {
    "uniform": {},
    "parts and a spine factor": PARTS | {"spine_factor": 2, "spine_start": 50},
    "spine densities": {
        "spine_density": 1.5,
        "spine_area": 1.2,
        "spine_start": 30,
        "apical": {"spine_density": 2.5, "rm": 1.0},
    },
}


def measured(use, folder):
    """What the framework finds, or nothing if it fails."""
    script = Path(__file__).with_name("drop_in_uses.py")
    done = subprocess.run([sys.executable, script, use], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        return {"failure": done.stderr.strip().splitlines()[-1]}
    return json.loads(done.stdout.splitlines()[-1])


def models(scratch):
    """Each exported folder, with what it is and the input resistance that it should have."""
    for file in sorted((CELLS.parent / "reed2021").glob("*.swc")):
        cell = md.read(file)
        for label, values in MEMBRANES.items():
            membrane = md.Membrane(**values)
            exact = md.electrotonic_maps(cell, membrane=membrane)["input_impedance_mohm"][0]
            row = {"cell": cell.name, "membrane": label, "exact": exact}
            yield md.export(cell, scratch / cell.name / label, membrane=membrane), row


def main():
    with tempfile.TemporaryDirectory() as scratch, collect_warnings():
        jobs = [(use, *model) for model in models(Path(scratch)) for use in USES]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            rows = pool.map(lambda job: {"use": job[0], **job[2], **measured(*job[:2])}, jobs)
            table = pd.DataFrame(rows).set_index(["membrane", "cell", "use"])
    errors = abs(table["mohm"] / table["exact"] - 1).unstack()[list(USES)]
    farads = table["picofarads"].unstack()[list(USES)]
    print("Error of the input resistance, in % (NaN where it failed):")
    print((100 * errors).round(3).to_string())
    print("\nTotal capacitance against plain NEURON's, largest difference in %:")
    differences = abs(farads.div(farads["neuron"], axis=0) - 1)
    print((100 * differences).groupby("membrane").max().round(3).to_string())
    if "failure" in table:
        print(
            "\nFailures:", table["failure"].groupby(["membrane", "use"]).first().dropna(), sep="\n"
        )
    if not (errors < TOLERANCE).all(axis=None):
        raise SystemExit(f"Not every use is within {TOLERANCE:.0%}")


if __name__ == "__main__":
    main()
