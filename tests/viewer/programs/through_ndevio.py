"""Open each image with ndevio, and save a cell over it. That plugin cannot be unloaded again."""

import sys
from pathlib import Path

import napari
from stacks import y_cell

from napari_morphdiam.viewer.docking import open_workbench

viewer = napari.Viewer()
bench = open_workbench(viewer)
for image in map(Path, sys.argv[1:]):
    viewer.open(image, plugin="ndevio")
    bench.image.volume()
    version = bench.session.add(y_cell())
    viewer.screenshot(flash=False)
    version.save(image.with_suffix(".swc"))
    viewer.layers.clear()
viewer.close()
