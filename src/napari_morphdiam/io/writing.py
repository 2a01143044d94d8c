"""`write`: any format that is written, chosen by the file's name."""

import gzip
from pathlib import Path

from napari_morphdiam.io.files import PathLike, is_same_file, write_files
from napari_morphdiam.io.formats import BY_ENDING, FORMATS, format_of, function_named
from napari_morphdiam.io.portable_swc import for_other_programs
from napari_morphdiam.io.swc.file import swc_bytes
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.diameter_steps import without_diameter_steps
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.repair import operations


def write(
    cell: Morphology, path: PathLike, *, standard: bool = False, overwrite: bool = False
) -> Path:
    """Write `cell` as SWC, GENESIS `.p` or NeuroML 2 `.nml`; gzipped if `path` ends in `.gz`.

    Parameters
    ----------
    standard
        Write SWC that any program can read: rooted at the soma, numbered from 1, with seven
        columns, and with a soma contour reduced to one point. Otherwise a cell read from SWC is
        kept exactly, and any other cell is changed only as much as NEURON's Import3d requires.
    overwrite
        Allow replacing the file that the cell was read from.
    """
    path = Path(path)
    if not overwrite and is_same_file(path, cell.provenance.source):
        raise MorphdiamError(
            f"{path}: the cell was read from this file; write elsewhere, or ask to overwrite"
        )
    write_files({path: file_bytes(cell, path, standard=standard)})
    return path


def file_bytes(cell: Morphology, path: Path, *, standard: bool = False) -> bytes:
    key = BY_ENDING.get(format_of(path) or "")
    if not key or not (writer := FORMATS[key].writer):
        raise MorphdiamError(f"{path}: cannot write that format; end the name in .swc, .p or .nml")
    if key != "swc" and (cell.origins == Origin.PREDICTED).any():
        warn(
            "predictions_unmarked",
            "only SWC marks diameters as predicted, so in this file they will look like "
            "measured diameters",
            about=path,
        )
    if key != "swc" and cell.markers is not None:
        warn("markers_unwritten", "only SWC keeps the traced spines and markers", about=path)
    if standard:
        cell = operations.standardised(without_diameter_steps(cell) if key == "swc" else cell)
    elif key == "swc":
        cell = for_other_programs(cell, str(path))
    data = swc_bytes(cell, path.parent) if key == "swc" else function_named(writer)(cell)
    return gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data
