"""Redraw the pictures in docs/images from the real viewer. Run with `make screenshots`."""

import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

import napari_morphdiam as md
from napari_morphdiam.viewer.launch import furnish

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

    viewer.layers.clear()
    viewer.dims.ndisplay = 2
    viewer.open_sample("napari-morphdiam", "flawed_tracing")
    _, score = viewer.window.add_plugin_dock_widget("napari-morphdiam", "Score", tabify=True)
    score.score()
    capture(viewer, score, "score.png")
    viewer.close()


if __name__ == "__main__":
    main()
