"""`export`: a model as a folder that needs only its simulator."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from napari_morphdiam.io.files import PathLike, write_files
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.compartments import D_LAMBDA
from napari_morphdiam.simulation.membrane import Membrane
from napari_morphdiam.simulation.model import Model, build_model
from napari_morphdiam.simulation.protocols import PROTOCOLS, Protocols
from napari_morphdiam.simulation.simulators import Simulator, simulator_named
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.version import __version__

RECORD, RECORD_VERSION = "model.json", 1
SUMMARY = "summary.csv"
_RESULTS = {SUMMARY, *(f"{name}.csv" for name in PROTOCOLS)}


def export(
    cell: Morphology,
    folder: PathLike,
    *,
    simulator: str = "neuron",
    membrane: Membrane | None = None,
    protocols: Protocols = None,
    axon: str = "keep",
    d_lambda: float = D_LAMBDA,
    overwrite: bool = False,
) -> Path:
    """Write a passive model of `cell` into `folder`. The simulator need not be installed.

    Parameters
    ----------
    simulator
        `neuron` or `moose`.
    protocols
        Any of `Pulse`, `Step` and `Synapse`; all three, at their defaults, if not given.
    axon
        `keep` or `drop`.
    d_lambda
        The longest compartment, as a fraction of the length constant at 100 Hz.
    overwrite
        Also replace files that were edited, or that an export did not write.
    """
    chosen = simulator_named(simulator)
    model = build_model(cell, membrane=membrane, protocols=protocols, axon=axon, d_lambda=d_lambda)
    write_model(model, chosen, Path(folder), overwrite=overwrite)
    return Path(folder)


def write_model(
    model: Model,
    simulator: Simulator,
    folder: Path,
    *,
    overwrite: bool,
    results: dict[str, bytes] | None = None,
) -> None:
    files = simulator.files(model)
    record = {
        "format_version": RECORD_VERSION,
        "napari_morphdiam": __version__,
        "cell": model.geometry.cell.name,
        "steps": model.geometry.cell.provenance.steps,
        "simulator": simulator.name,
        **model.settings(),
    }
    earlier = _recorded_checksums(folder)
    if not overwrite:
        _refuse_to_lose_work(folder, files, earlier)
    # The other simulator's files may still be there, and are still ours to replace.
    record["sha256"] = earlier | {name: _checksum(data) for name, data in files.items()}
    files[RECORD] = (json.dumps(record, indent=2) + "\n").encode()
    files |= results or {}
    write_files({folder / name: data for name, data in files.items()})
    for name in _RESULTS - files.keys():  # or they would pass for the results of this model
        (folder / name).unlink(missing_ok=True)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _recorded_checksums(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _refuse_to_lose_work(folder: Path, names: Iterable[str], recorded: dict[str, str]) -> None:
    for name in (*names, *(() if recorded else (RECORD, *sorted(_RESULTS)))):
        path = folder / name
        if path.is_file() and recorded.get(name) != _checksum(path.read_bytes()):
            raise MorphdiamError(
                f"{path}: this file was edited, or is not from an export; choose another "
                "folder, or ask to overwrite (--overwrite)"
            )
