"""Redraw the pictures in docs/images from the real viewer. Run with `make screenshots`."""

import time
from pathlib import Path

import napari
import numpy as np
from gestures import click_at, press
from qtpy.QtWidgets import QApplication

import napari_morphdiam as md
from napari_morphdiam.tree.traversal import child_counts, cut, roots_of
from napari_morphdiam.viewer.editing import history_of
from napari_morphdiam.viewer.launch import furnish
from napari_morphdiam.viewer.layers import cell_in

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def settle(widget):
    idle_rounds = 0
    while idle_rounds < 30:
        idle_rounds = 0 if widget.job.busy else idle_rounds + 1
        QApplication.processEvents()
        time.sleep(0.01)


def capture(viewer, widget, name):
    widget.native.parent().raise_()
    settle(widget)
    viewer.screenshot(IMAGES / name, canvas_only=False, flash=False)


def main():
    IMAGES.mkdir(exist_ok=True)
    viewer = napari.Viewer()
    viewer.window.resize(1400, 860)
    widgets = furnish(viewer, [md.sample_cell()])

    predict = widgets["Predict diameters"]
    settle(predict)
    predict.settings.cell_type.value = "neocortical_pyramidal"
    predict.predict()
    settle(predict)
    predict.advise()
    settle(predict)
    predict.showing.value = "side by side"
    capture(viewer, predict, "predict.png")

    predict.showing.value = "after"
    viewer.layers.remove("measure next")
    viewer.dims.ndisplay = 3
    viewer.scene.camera.center = (0, -40, 0)
    viewer.scene.camera.zoom *= 2.6
    simulate = widgets["Export and simulate"]
    simulate.simulate()
    capture(viewer, simulate, "simulate.png")

    viewer.dims.ndisplay = 2
    _, maps = viewer.window.add_plugin_dock_widget(
        "napari-morphdiam", "Electrotonic maps", tabify=True
    )
    maps.map_choice.value, maps.transform.value = "attenuation_towards", "towards"
    capture(viewer, maps, "maps.png")

    viewer.layers.clear()
    viewer.open_sample("napari-morphdiam", "flawed_tracing")
    _, score = viewer.window.add_plugin_dock_widget("napari-morphdiam", "Score", tabify=True)
    score.score()
    capture(viewer, score, "score.png")
    viewer.close()


def tutorial():
    viewer = napari.Viewer()
    viewer.window.resize(1400, 860)
    viewer.open_sample("napari-morphdiam", "synthetic_stack")
    _, trace = viewer.window.add_plugin_dock_widget("napari-morphdiam", "Trace and edit")
    settle(trace)
    viewer.reset_view()
    gold = cell_in(viewer.layers["gold"])
    press(viewer, "n")
    click_at(viewer, gold.xyz[0])
    press(viewer, "o")
    children = child_counts(gold.parents)
    is_click = (children != 1) | (gold.parents < 0)
    click_above = roots_of(cut(gold.parents, is_click))[gold.parents]
    for end in np.flatnonzero(is_click & (gold.types > 2)):
        click_at(viewer, gold.xyz[click_above[end]])
        click_at(viewer, gold.xyz[end])
    capture(viewer, trace, "trace.png")

    _, measure = viewer.window.add_plugin_dock_widget(
        "napari-morphdiam", "Measure diameters", tabify=True
    )
    measure.cell_type.value = "neocortical_pyramidal"
    measure.measure()
    viewer.scene.camera.zoom *= 1.8
    capture(viewer, measure, "measure.png")
    history_of(viewer.layers["traced"]).mark_saved()
    viewer.close()


if __name__ == "__main__":
    main()
    tutorial()
