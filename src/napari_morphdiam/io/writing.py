"""`write`: any format that is written, chosen by the file's name."""

import gzip
from collections.abc import Callable
from pathlib import Path

from napari_morphdiam.io import genesis_writer, neuroml_writer
from napari_morphdiam.io.files import PathLike, is_same_file, write_files
from napari_morphdiam.io.names import format_of
from napari_morphdiam.io.portable_swc import for_other_programs
from napari_morphdiam.io.swc import swc_bytes
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree import repairs
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.seams import without_seams

_WRITERS: dict[str, Callable[[Morphology], bytes]] = {
    "swc": swc_bytes,
    "eswc": swc_bytes,
    "p": genesis_writer.p_bytes,
    "nml": neuroml_writer.nml_bytes,
}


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
    if (writer := _WRITERS.get(format_of(path) or "")) is None:
        raise MorphdiamError(f"{path}: cannot write that format; end the name in .swc, .p or .nml")
    if writer is not swc_bytes and (cell.origins == Origin.PREDICTED).any():
        warn(
            "predictions_unmarked",
            "only SWC marks diameters as predicted, so in this file they will look like "
            "measured diameters",
            about=path,
        )
    if standard:
        cell = repairs.standardised(without_seams(cell) if writer is swc_bytes else cell)
    elif writer is swc_bytes:
        cell = for_other_programs(cell, str(path))
    data = swc_bytes(cell, path.parent) if writer is swc_bytes else writer(cell)
    return gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data
