"""What all widgets have in common: tooltips, no traceback on any path, and lasting settings."""

import json
import shutil

import npe2
import numpy as np
import pytest
from cells import STORED
from gestures import add_cell
from qtpy import QtWidgets
from qtpy.QtWidgets import QFileDialog, QPushButton

import napari_morphdiam as md
from napari_morphdiam.viewer.controls.saved_settings import settings_file

PLUGIN = "napari-morphdiam"
MANIFEST = npe2.PluginManifest.from_distribution(PLUGIN)
NAMES = [widget.display_name for widget in MANIFEST.contributions.widgets]
CONTROLS = tuple(
    getattr(QtWidgets, f"Q{kind}")
    for kind in ("PushButton", "CheckBox", "ComboBox", "LineEdit", "AbstractSpinBox", "Slider")
)
# The last two are magicgui's, whose dialogs would wait for a person.
NOT_PRESSED = ("Cancel", "Select file", "Select files", "Choose directory")


def has_tooltip(control):
    return control is not None and bool(control.toolTip() or has_tooltip(control.parentWidget()))


@pytest.mark.parametrize("name", NAMES)
def test_no_button_raises_whatever_the_layers(name, viewer, dock, qtbot, forked, monkeypatch):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_, **__: ("", ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_, **__: ([], ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_, **__: "")
    widget = dock(name)
    assert [c for c in widget.bench.findChildren(CONTROLS) if not has_tooltip(c)] == []

    def press_each(before=lambda: None, meanwhile=lambda: None):
        for button in [*widget.findChildren(QPushButton), widget.bench.hints.button]:
            if not button.isCheckable() and button.text() not in NOT_PRESSED:
                before()
                button.click()
                meanwhile()
                qtbot.waitUntil(lambda: not widget.job.busy, timeout=120_000)
                assert "Unexpected" not in widget.job.said

    def add_cells():
        if not any(layer.name == "other" for layer in viewer.layers):
            viewer.add_image(np.zeros((4, 30, 30)), units="um")
            add_cell(viewer, forked.with_step("a copy"), name="other")
            add_cell(viewer, forked)

    def clear_if_running():
        """The pages' own tests let each job finish in peace."""
        if widget.job.busy:
            viewer.layers.clear()

    viewer.add_points([[1, 2]])
    viewer.add_shapes()
    viewer.add_labels(np.zeros((5, 5), int))
    press_each()
    viewer.layers.clear()
    press_each(add_cells, clear_if_running)
    viewer.layers.clear()
    press_each()


@pytest.fixture
def redock(viewer, make_napari_viewer):
    """As at the next start of napari."""
    return lambda name: make_napari_viewer().window.add_plugin_dock_widget(PLUGIN, name)[1].page


def test_settings_last_but_a_cells_own_do_not(dock, redock):
    widget = dock("Export and simulate")
    form, usual = widget.settings, widget.settings.snapshot()()
    form.preset.value, form.membrane["ra"].value, form.axon.value = "spiny", "3 ohm*m", "stub"
    chosen = form.snapshot()()
    form.record.value = form.protocols["synapse"]["node"].value = "7"

    widget = redock("Export and simulate")
    assert widget.settings is not form
    assert widget.settings.snapshot()() == chosen != usual
    assert widget.settings.axon.native.isVisibleTo(widget)
    assert not widget.settings.record.native.isVisibleTo(widget)
    widget.reset_button.native.click()
    assert redock("Export and simulate").settings.snapshot()() == usual


def test_choices_that_depend_on_others_last(dock, redock):
    form = dock("Features").settings
    form.neurites.value, form.per.value, form.colour_by.value = ("axon",), "branch", "tortuosity"
    dock("Electrotonic maps").sliders["rm"].value = 0.5
    features = redock("Features")
    form = features.settings
    assert (form.neurites.value, form.colour_by.value) == (("axon",), "tortuosity")
    assert features.bench.turn_to("maps").sliders["rm"].value == 0.5


@pytest.mark.parametrize(
    "text",
    [
        "{ cut off",
        "[]",
        json.dumps({"format_version": 1, "widgets": {"PredictWidget": {"model": "gone"}}}),
        json.dumps({"format_version": 2, "widgets": {"PredictWidget": {"model": "rall"}}}),
    ],
)
def test_unusable_stored_settings_give_the_defaults(dock, text):
    settings_file().write_text(text)
    model = dock("Predict diameters").settings.model
    assert model.value == "trained"
    model.value = "constant"
    assert (settings_file().read_text() == text) == ('"format_version": 2' in text)


def test_stored_widget_settings_open_whole(dock):
    shutil.copy(STORED / "widgets.json", settings_file())
    predict, simulate = dock("Predict diameters").settings, dock("Export and simulate")
    assert (predict.model.value, predict.diameter.value) == ("rall", 0.7)
    assert predict.keep_initial.value
    settings = simulate.settings.snapshot()()
    assert simulate.simulator.value == "moose"
    assert settings.membrane == md.Membrane(preset="spiny", ra=3, apical={"rm": 0.8})
    assert list(settings.protocols) == [md.Step(amplitude="50 pA"), md.Synapse()]


def test_a_new_widget_starts_on_a_cell_that_can_be_seen(viewer, dock, forked, sample):
    add_cell(viewer, forked).visible = False
    shown = add_cell(viewer, sample)
    viewer.add_points()
    assert dock("Electrotonic maps").bench.cell_choice.value.label == shown.name
