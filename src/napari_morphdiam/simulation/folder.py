"""`export`: a model as a folder that needs only its simulator."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from napari_morphdiam import plugins
from napari_morphdiam.io.files import PathLike, is_same_file, locked, write_files
from napari_morphdiam.io.portable_swc import (
    for_other_programs,
)
from napari_morphdiam.io.swc.file import swc_bytes
from napari_morphdiam.messages import MorphdiamError, collect_warnings, refused, warn
from napari_morphdiam.simulation.contents import (
    RECORD,
    SETTINGS,
    SUMMARY,
    copies_for,
    descriptions_of,
    record_of,
    result_names,
)
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.protocols import PAPERS, Protocols
from napari_morphdiam.simulation.description.settings import (
    Settings,
    SettingsChoice,
    settings_among,
)
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.simulation.model import Model, build_model
from napari_morphdiam.simulation.simulators import Exporter, exporter_named
from napari_morphdiam.tree.morphology import Morphology


def export(
    cell: Morphology,
    folder: PathLike,
    *,
    simulator: str = "neuron",
    settings: SettingsChoice = None,
    name: str | None = None,
    overwrite: bool = False,
    membrane: Membrane | None = None,
    protocols: Protocols = None,
    record: Iterable[int] | str | None = None,
    axon: str | None = None,
    d_lambda: Value | None = None,
    frequency: Value | None = None,
    holding_current: Value | None = None,
    clamp: Value | None = None,
    series_resistance: Value | None = None,
) -> Path:
    """Write a passive model of `cell` into `folder`. The simulator need not be installed.

    The folder also gets the cell as SWC, its notes, any fit, and a paragraph of methods.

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
    membrane, protocols, record, axon, d_lambda, frequency, holding_current, clamp
        These and `series_resistance` are as in `Settings`, and replace those of `settings`.
    """
    chosen = settings_among(locals())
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
    cell_file: str | None = None,
) -> tuple[Model, list[Path]]:
    """Return the model, and the files that were written."""
    exporter, model = exporter_named(simulator), build_model(cell, settings, name=name)
    files = write_model(model, exporter, folder, overwrite=overwrite, cell_file=cell_file)
    plugins.announce(model.cell, "exported")
    return model, files


def write_model(
    model: Model,
    exporter: Exporter,
    folder: Path,
    *,
    overwrite: bool,
    results: Mapping[str, bytes] | None = None,
    summaries: Mapping[str, bytes] | None = None,
    cell_file: str | None = None,
    versions: Mapping[str, str] | None = None,
) -> list[Path]:
    """With a `cell_file`, the cell is a result in its own right. Otherwise it is only a copy.

    `results` are what the exported scripts write too, and `summaries` what was made of those.
    """
    files = exporter.files(model)
    if clash := files.keys() & {RECORD, SETTINGS}:
        raise MorphdiamError(f"the exporter {exporter.name} may not write {clash.pop()}")
    if cell_file:
        files[cell_file] = swc_bytes(for_other_programs(model.source, cell_file))
    record = record_of(model, exporter, versions or {})
    copies, source = copies_for(model, with_cell=not cell_file), model.source.provenance.source
    # Or another run would take these files, before their record is there, for the user's.
    with locked(folder):
        earlier, earlier_results, earlier_copies = _recorded(folder)
        is_first = not earlier
        copies = _placed(copies, folder, earlier, source)
        cell_copy = next((name for name in copies if name.endswith(".swc")), None)
        is_copy = cell_copy is not None and not is_same_file(folder / cell_copy, source)
        record |= {"cell_file": cell_file or cell_copy, "is_cell_a_copy": is_copy}
        record["figure"] = next((name for name in copies if name.endswith(".png")), None)
        summaries = _placed(summaries or {}, folder, earlier, source)
        record["summaries"], copies = list(summaries), copies | summaries
        described = descriptions_of(model, exporter, record, copies)
        # An export that was killed may have moved some files in, but not yet its record.
        for name, data in (described | files).items():
            if _content(folder / name) == data:
                earlier[name] = _checksum(data)
        if not overwrite:
            foreign = [name for name in result_names(model) if not _is_result(folder / name)]
            _refuse_to_lose_work(folder, [*files, *foreign, *[RECORD] * is_first], earlier)
        files = copies | _less_the_users(described, model, folder, earlier) | files
        # These would pass for parts of this model.
        stale = {
            name for name in {*earlier_results, *result_names(model)} if _is_result(folder / name)
        }
        for path in (folder / name for name in earlier_copies):
            if not _is_users(path, earlier) and not is_same_file(path, source):
                stale.add(path.name)
        # The other simulator's files may still be there, and are still ours to replace.
        checksums = earlier | {name: _checksum(data) for name, data in files.items()}
        record["sha256"] = dict(sorted(checksums.items()))
        files[RECORD] = (json.dumps(record, indent=2, default=str) + "\n").encode()
        files |= results or {}
        write_files({folder / name: data for name, data in files.items()}, has_own_record=True)
        for name in stale - files.keys():
            if (folder / name).is_file():
                (folder / name).unlink()
    return [folder / name for name in files]


def _placed(
    copies: Mapping[str, bytes], folder: Path, recorded: Mapping[str, str], source: Path | None
) -> dict[str, bytes]:
    """Return the files under names that are neither those of the user's files nor that of the
    input.
    """

    def is_free(path: Path, data: bytes) -> bool:
        if is_same_file(path, source):
            return path.name in recorded and _content(path) == data
        return not path.is_dir() and not _is_users(path, recorded)

    placed = {}
    for name, data in copies.items():
        stem, dot, ending = name.rpartition(".")
        others = (f"{stem}_model{n if n > 1 else ''}{dot}{ending}" for n in itertools.count(1))
        placed[next(n for n in itertools.chain([name], others) if is_free(folder / n, data))] = data
    return placed


def _less_the_users(
    files: dict[str, bytes], model: Model, folder: Path, recorded: Mapping[str, str]
) -> dict[str, bytes]:
    """Users have files of these names too, and those always stay."""
    for name in [name for name in files if _is_users(folder / name, recorded)]:
        del files[name]
        if name != SETTINGS or not _holds(folder / name, model.settings):
            warn(
                "users_file_kept",
                "{file} was written or edited by you and is kept, so it does not describe "
                "this model",
                file=str(folder / name),
            )
    return files


def _holds(path: Path, settings: Settings) -> bool:
    try:
        with collect_warnings():
            return Settings.load(path) == settings
    except MorphdiamError:
        return False


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _recorded(folder: Path) -> tuple[dict[str, str], set[str], set[str]]:
    """Return the checksums of an earlier export's files, and the names of its results and its
    copies.
    """
    try:
        record = json.loads((folder / RECORD).read_bytes())
        results = record.get("results", [SUMMARY, *(f"{name}.csv" for name in PAPERS)])
        copies = [record.get("figure"), record.get("is_cell_a_copy") and record["cell_file"]]
        copies += record.get("summaries", [])
        return (
            dict(record["sha256"]),
            {name for name in results if name == f"{Path(name).stem}.csv"},
            {Path(name).name for name in copies if name},
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}, set(), set()


def _is_result(path: Path) -> bool:
    """Judge a table by its first columns, since a run by hand leaves no checksum."""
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
            raise refused(
                "edited_file",
                "this file was edited, or is not from an export; choose another folder, or "
                "overwrite it with {option:overwrite}",
                about=folder / name,
            )
