"""`export`: a model as a folder that needs only its simulator."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam import plugins
from napari_morphdiam.io.files import PathLike, write_files
from napari_morphdiam.messages import MorphdiamError, collect_warnings, warn
from napari_morphdiam.simulation.description.protocols import PAPERS
from napari_morphdiam.simulation.description.settings import (
    Settings,
    SettingsChoice,
    resolved,
    toml_bytes,
)
from napari_morphdiam.simulation.description.trials import settings_of
from napari_morphdiam.simulation.model import Model, build_model
from napari_morphdiam.simulation.rendering import render
from napari_morphdiam.simulation.simulators import Exporter, exporter_named
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.version import __version__

RECORD, RECORD_VERSION = "model.json", 1
SUMMARY, _README, _SETTINGS = "summary.csv", "README.md", "settings.toml"


def export(
    cell: Morphology,
    folder: PathLike,
    *,
    simulator: str = "neuron",
    settings: SettingsChoice = None,
    name: str | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Path:
    """Write a passive model of `cell` into `folder`. The simulator need not be installed.

    Parameters
    ----------
    simulator
        `neuron`, `moose`, `neuroml`, or an exporter from a plug-in.
    settings
        A `Settings` object, or the path of its TOML file.
    name
        The name of NEURON's template; the default is `Cell_` followed by the cell's name.
    overwrite
        Also replace files that were edited, or that an export did not write.
    options
        Any of the arguments of `Settings`, such as `membrane`, `protocols` or `axon`.
    """
    chosen = resolved(settings, **options)
    export_model(cell, Path(folder), simulator, chosen, overwrite=overwrite, name=name)
    return Path(folder)


def export_model(
    cell: Morphology,
    folder: Path,
    simulator: str,
    settings: Settings,
    *,
    overwrite: bool,
    name: str | None = None,
    more: Mapping[str, bytes] | None = None,
) -> tuple[Model, list[Path]]:
    """The model, and the files that were written: its own, and `more`."""
    exporter, model = exporter_named(simulator), build_model(cell, settings, name=name)
    files = write_model(model, exporter, folder, overwrite=overwrite, more=more)
    plugins.announce(model.cell, "exported")
    return model, files


def result_names(model: Model) -> list[str]:
    return [*(f"{name}.csv" for name in model.trials), SUMMARY]


def write_model(
    model: Model,
    exporter: Exporter,
    folder: Path,
    *,
    overwrite: bool,
    results: Mapping[str, bytes] | None = None,
    more: Mapping[str, bytes] | None = None,
    versions: Mapping[str, str] | None = None,
) -> list[Path]:
    files = exporter.files(model) | dict(more or {})
    if clash := files.keys() & {RECORD, _SETTINGS}:
        raise MorphdiamError(f"the exporter {exporter.name} may not write {clash.pop()}")
    earlier, earlier_results = _recorded(folder)
    is_first, notes = not earlier, _notes(model, exporter)
    # An export that was killed may have moved some files in, but not yet its record.
    for name, data in (notes | files).items():
        if (folder / name).is_file() and (folder / name).read_bytes() == data:
            earlier[name] = _checksum(data)
    if not overwrite:
        foreign = [name for name in result_names(model) if not _is_result(folder / name)]
        _refuse_to_lose_work(folder, [*files, *foreign, *([RECORD] if is_first else [])], earlier)
    files = _less_the_users(notes, model, folder, earlier) | files
    record = _record(model, exporter, versions or {})
    # The other simulator's files may still be there, and are still ours to replace.
    checksums = earlier | {name: _checksum(data) for name, data in files.items()}
    record["sha256"] = dict(sorted(checksums.items()))
    files[RECORD] = (json.dumps(record, indent=2, default=str) + "\n").encode()
    files |= results or {}
    write_files({folder / name: data for name, data in files.items()})
    # Or they would pass for the results of this model.
    for name in {*earlier_results, *result_names(model)} - files.keys():
        if _is_result(folder / name):
            (folder / name).unlink()
    return [folder / name for name in files]


def _record(model: Model, exporter: Exporter, versions: Mapping[str, str]) -> dict[str, Any]:
    cell, settings = model.cell, model.settings
    source = cell.provenance.source
    protocols = {protocol.name: settings_of(protocol) for protocol in settings.protocols}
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
        "synapse_nodes": {
            name: [synapse.node for synapse in trial.synapses]
            for name, trial in model.trials.items()
            if trial.synapses
        },
        "n_compartments": model.count,
        "compartment_error": model.error,
        "results": result_names(model),
    }


def _notes(model: Model, exporter: Exporter) -> dict[str, bytes]:
    return {
        _README: render(
            f"templates/{_README}",
            model,
            simulator=exporter.name,
            title=exporter.title,
            by_hand=exporter.by_hand,
        ),
        _SETTINGS: toml_bytes(model.settings),
    }


def _less_the_users(
    notes: dict[str, bytes], model: Model, folder: Path, recorded: Mapping[str, str]
) -> dict[str, bytes]:
    """Users have files of these names too, and those always stay."""
    for name in [name for name in notes if _is_users(folder / name, recorded)]:
        del notes[name]
        if name != _SETTINGS or not _holds(folder / name, model.settings):
            warn(
                f"{folder / name} was written or edited by you and is kept, so it does not "
                "describe this model"
            )
    return notes


def _holds(path: Path, settings: Settings) -> bool:
    try:
        with collect_warnings():
            return Settings.load(path) == settings
    except MorphdiamError:
        return False


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _recorded(folder: Path) -> tuple[dict[str, str], set[str]]:
    """The checksums of an earlier export's files, and the names of its results."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        results = record.get("results", [SUMMARY, *(f"{name}.csv" for name in PAPERS)])
        return dict(record["sha256"]), {n for n in results if n == f"{Path(n).stem}.csv"}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}, set()


def _is_result(path: Path) -> bool:
    """By its first columns, since a run by hand leaves no checksum."""
    try:
        with path.open("rb") as file:
            return file.read(32).startswith((b"time_ms,soma_mv", b"area_um2,n_compartments"))
    except OSError:
        return False


def _is_users(path: Path, recorded: Mapping[str, str]) -> bool:
    return path.is_file() and recorded.get(path.name) != _checksum(path.read_bytes())


def _refuse_to_lose_work(folder: Path, names: Iterable[str], recorded: Mapping[str, str]) -> None:
    for name in names:
        if _is_users(folder / name, recorded):
            raise MorphdiamError(
                f"{folder / name}: this file was edited, or is not from an export; choose another "
                "folder, or ask to overwrite (--overwrite)"
            )
