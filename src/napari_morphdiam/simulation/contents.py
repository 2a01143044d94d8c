"""What a model's folder holds beside the simulator's own files."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_morphdiam import plugins
from napari_morphdiam.io.portable_swc import (
    has_own_ids,
    portable,
    swc_columns,
)
from napari_morphdiam.io.swc.file import swc_bytes
from napari_morphdiam.notes import as_records
from napari_morphdiam.options import Front
from napari_morphdiam.simulation.description.fit_record import figure_entry
from napari_morphdiam.simulation.description.rig import nodes_in
from napari_morphdiam.simulation.description.settings import (
    electrode_of,
    toml_bytes,
)
from napari_morphdiam.simulation.description.trials import Protocol, settings_of
from napari_morphdiam.simulation.methods import Methods
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.rendering import render
from napari_morphdiam.simulation.simulators import Exporter
from napari_morphdiam.version import __version__

RECORD, RECORD_VERSION = "model.json", 1
SUMMARY, _README, SETTINGS = "summary.csv", "README.md", "settings.toml"


def result_names(model: Model) -> list[str]:
    return [*(f"{name}.csv" for name in model.trials), SUMMARY]


def record_of(model: Model, exporter: Exporter, versions: Mapping[str, str]) -> dict[str, Any]:
    cell, settings = model.cell, model.settings
    source, fit = cell.provenance.source, settings.membrane.fit
    protocols = {protocol.name: _in_use(protocol) for protocol in settings.protocols}
    if "synapse" in protocols and "synapse" in model.trials:
        protocols["synapse"]["node"] = model.trials["synapse"].record.get("synapse")
    return {
        "format_version": RECORD_VERSION,
        "napari_morphdiam": __version__,
        "versions": {"numpy": np.__version__, **versions},
        "cell": cell.name,
        "name": model.name,
        "input": {"file": source and source.name, "sha256": cell.provenance.checksum},
        "steps": cell.provenance.steps,
        "simulator": exporter.name,
        "membrane": settings.membrane.written(units=False),
        "protocols": protocols,
        **{key: getattr(settings, key) for key in ("record", "axon", "d_lambda", "frequency")},
        **electrode_of(settings),
        "synapse_nodes": {
            name: [synapse.node for synapse in trial.synapses]
            for name, trial in model.trials.items()
            if trial.synapses
        },
        "n_compartments": model.count,
        "compartment_error": model.error,
        "results": result_names(model),
        "notes": as_records(model.notes, Front.COMMAND),
        "fit": fit and {key: value for key, value in fit.table().items() if key != "notes"},
        "swc_ids": _swc_ids(model),
    }


def _in_use(protocol: Protocol) -> dict[str, Any]:
    """Return the settings without the built-in settings that are off, apart from those that scripts
    may look up.
    """
    is_ours = plugins.plugin_of(protocol) == plugins.BUILT_IN
    return {
        key: value
        for key, value in settings_of(protocol).items()
        if value is not None or not is_ours or key in ("count", "farthest")
    }


def _swc_ids(model: Model) -> dict[int, int]:
    """Return those nodes of the trials that have another id in the cell's SWC file."""
    if has_own_ids(model.source):
        return {}
    named = {node for trial in model.trials.values() for node in nodes_in(trial)}
    ids = np.intersect1d(list(named), model.source.ids).astype(np.int64)
    written = swc_columns(model.source, ids)["swc_id"]
    return {old: new for old, new in zip(ids.tolist(), written.tolist(), strict=True) if old != new}


def copies_for(model: Model, *, with_cell: bool) -> dict[str, bytes]:
    """Return the fit's figure and the cell, under the names that they get if those are free."""
    copies, cell, fit = {}, model.source, model.settings.membrane.fit
    if fit and fit.figure:
        copies["fit.png"] = fit.figure()
    if with_cell:
        stem = re.sub(r"[^\w.+-]", "_", cell.name).lstrip(".")[:60] or "cell"
        copies[f"{stem}.swc"] = swc_bytes(cell if has_own_ids(cell) else portable(cell))
    return copies


def descriptions_of(
    model: Model, exporter: Exporter, record: Mapping[str, Any], copies: Mapping[str, bytes]
) -> dict[str, bytes]:
    figure = record["figure"]
    return {
        _README: render(
            f"templates/{_README}",
            model,
            simulator=exporter.name,
            title=exporter.title,
            by_hand=exporter.by_hand,
            notes=[note["message"] for note in record["notes"]],
            cell_file=record["cell_file"],
            swc_ids=record["swc_ids"],
            figure=figure,
            methods=Methods(model, exporter.name, exporter.title),
        ),
        SETTINGS: toml_bytes(
            model.settings, figure_entry(figure, copies[figure]) if figure else None
        ),
    }
