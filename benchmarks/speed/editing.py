"""An edit of a large cell at the workbench, up to the frame that shows it, beside a mere frame."""

import time

import numpy as np

import napari_morphdiam as md
from benchmarks.helpers.desktop import settle, window
from benchmarks.helpers.table import row
from benchmarks.speed.opening import LARGE
from napari_morphdiam.tree import edits
from napari_morphdiam.viewer.docking import workbench_of
from napari_morphdiam.viewer.session import session_of


def main():
    with window() as viewer:
        session, bench = session_of(viewer), workbench_of(viewer)
        layers = session.layers_of(session.add(md.read(LARGE)))
        bench.turn_to("trace")
        draw = viewer.window._qt_viewer.canvas.native.grabFramebuffer

        def seconds(work=lambda: None):
            start = time.perf_counter()
            work()
            draw()
            return time.perf_counter() - start

        def add_a_node():
            cell = (version := bench.chosen()).cell
            version.edit(edits.with_path(cell, cell.xyz[[9]] + 3, parent=int(cell.ids[9]))[0])

        for ndisplay in (2, 3):
            viewer.dims.ndisplay, times = ndisplay, []
            for _ in range(15):
                settle()
                draw()
                times.append([seconds(), seconds(add_a_node), seconds(layers.redraw_tube)])
            frame, edit, tube = np.median(times, axis=0)
            work = f"Editing {len(bench.chosen().cell):,} nodes in {ndisplay}D"
            row(work, edit, "A frame with no edit", frame, note=f"its tube {tube:.2f} s later")


if __name__ == "__main__":
    main()
