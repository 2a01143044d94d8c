"""Every corpus cell and every file of `formats`, predicted, written, and loaded by Import3d.

The files of `formats` are also written with their own diameters. An argument N takes each Nth cell.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from import3d_oracle import import3d_measures_of

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, RESULTS, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.tree.soma import find_soma

BATCH = 20


def prepared(path, is_predicted):
    cell = md.read(path, **({"voxel_size": 0.008} if "hemibrain" in path.name else {}))
    cell = md.repair(cell, drop_pieces=True)
    if not is_predicted:
        return cell
    soma = find_soma(cell)
    cell = md.repair(cell, add_soma=True) if soma is None or not soma.radius > 0 else cell
    return md.predict(cell, cell_type="other", include_axon=True)


def compared(cases):
    rows, written = [], []
    with tempfile.TemporaryDirectory() as folder:
        for number, (path, is_predicted) in enumerate(cases):
            with collect_warnings() as said:
                try:
                    cell = prepared(path, is_predicted)
                    ours = Cable(cell, md.Membrane()).input_impedance()
                except md.MorphdiamError:
                    if is_predicted:
                        raise
                    continue  # it has no diameters of its own
                target = md.write(cell, Path(folder) / f"{number}.swc")
                if is_told := any("Import3d" in text for text in said):
                    md.write(cell, target, standard=True)
            soma = find_soma(cell)
            written.append(target)
            rows.append((path.name, is_predicted, soma.shape if soma else "none", is_told, ours))
        theirs = import3d_measures_of(written)
    return [
        (*row, found["input_resistance_mohm"] if found else np.nan)
        for row, found in zip(rows, theirs, strict=True)
    ]


def main(every=1):
    others = [
        path for path in sorted((CELLS.parent / "formats").iterdir()) if path.suffix != ".csv"
    ]
    cases = [(path, way) for path in others for way in (True, False)]
    cases += [(CELLS / name, True) for name in manifest()["file"][::every]]
    batches = [cases[start : start + BATCH] for start in range(0, len(cases), BATCH)]
    rows = [row for rows in in_parallel(compared, batches) for row in rows]
    table = pd.DataFrame(rows, columns=["file", "predicted", "soma", "told", "ours", "theirs"])
    table["error"] = abs(table["theirs"] / table["ours"] - 1)
    table.to_csv(RESULTS / "import3d_agreement.csv", index=False)
    print(f"{len(table)} files, {table['theirs'].isna().sum()} not loaded")
    print(f"{table['told'].sum()} were warned of, and written again with --standard")
    print(table.groupby("soma")["error"].agg(["size", "median", "max", lambda e: (e > 0.03).sum()]))
    print(table[~(table["error"] <= 0.03)].to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
