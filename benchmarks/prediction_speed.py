"""Time to predict a loaded 19,692-node cell, beside the paper's equations; and memory by size."""

import timeit
import tracemalloc

import napari_morphdiam as md
from benchmarks.corpus import CELLS
from napari_morphdiam.diameters.evaluation import Truth
from tests.resampling import denser


def seconds(cell, **options):
    def predict():
        md.predict(cell, cell_type="hippocampal_pyramidal", **options)

    return sorted(timeit.repeat(predict, number=1, repeat=9))[4]


def main():
    cell = md.read(CELLS.parent / "reed2021/Adol-20100419cell1.swc")
    ten = Truth(cell).measurements(10)
    paper = seconds(cell, model="reed2021")
    print(f"reed2021: {paper:.3f} s")
    for label, options in {"trained": {}, "with ten measurements": {"measured": ten}}.items():
        ours = seconds(cell, **options)
        print(f"{label}: {ours:.3f} s, {ours / paper:.1f} times as long")
    for _ in range(3):
        tracemalloc.start()
        md.predict(cell, measured=ten)
        print(f"{len(cell):,} nodes: {tracemalloc.get_traced_memory()[1] / len(cell):.0f} B a node")
        tracemalloc.stop()
        cell = denser(denser(cell))


if __name__ == "__main__":
    main()
