"""A synthetic whole-brain axon of 500,000 nodes in napari, beside the built-in cell."""

import tempfile
import time
from pathlib import Path

import numpy as np
from qtpy.QtWidgets import QApplication

import napari_morphdiam as md
from benchmarks.helpers.desktop import settle, window
from benchmarks.helpers.table import peak_memory, row
from napari_morphdiam.tree.traversal import sum_from_root

NODES, BRANCH = 500_000, 250


def axon():
    """Wavy branches, each from a random earlier node."""
    rng, ids = np.random.default_rng(0), np.arange(NODES)
    parents, firsts = ids - 1, ids[1 + BRANCH :: BRANCH]
    parents[firsts] = rng.integers(firsts)
    headings = rng.normal(0, 0.6, (NODES // BRANCH, 3))[(ids - 1) // BRANCH]
    steps = headings + rng.normal(0, 0.4, (NODES, 3))
    return md.Morphology.from_nodes(
        ids=ids,
        types=np.where(ids, 2, 1),
        xyz=np.column_stack([sum_from_root(parents, step) for step in steps.T]).round(3),
        radii=np.where(ids, 0.5, 8),
        parent_ids=parents,
    )


def times_for(viewer, path):
    def seconds(work):
        start = time.perf_counter()
        work()
        QApplication.processEvents()
        viewer.window._qt_viewer.canvas.native.grabFramebuffer()
        return time.perf_counter() - start

    def zoom():
        viewer.scene.camera.zoom *= 1.05

    def delete():
        nodes.selected_data = {len(nodes.data) - 1}
        nodes.remove_selected()

    times = {"Opening": seconds(lambda: viewer.open(path, plugin="napari-morphdiam"))}
    nodes = viewer.layers[-1]
    settle()
    for ndisplay in (3, 2):
        viewer.dims.ndisplay = ndisplay
        times[f"A frame in {ndisplay}D of"] = np.median([seconds(zoom) for _ in range(9)])
    edits = []
    for _ in range(7):
        edits.append(seconds(delete))
        settle()
    times["Deleting one of"] = np.median(edits)
    viewer.layers.clear()
    return times


def main():
    with window() as viewer, tempfile.TemporaryDirectory() as folder:
        small = md.write(md.sample_cell(), Path(folder) / "small.swc")
        times_for(viewer, small)  # imports
        usual = times_for(viewer, small)
        for work, seconds in times_for(viewer, md.write(axon(), f"{folder}/axon.swc")).items():
            note = peak_memory() if work == "Opening" else ""
            row(f"{work} {NODES:,} nodes", seconds, "The built-in cell", usual[work], note=note)


if __name__ == "__main__":
    main()
