"""`write`: any format that is written, chosen by the file's name."""

import gzip
from pathlib import Path

from napari_morphdiam.io import (
    genesis,
    neuroml_writer,
)
from napari_morphdiam.io.files import PathLike, is_same_file, write_files
from napari_morphdiam.io.names import format_of
from napari_morphdiam.io.swc import swc_bytes
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree import repairs
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.soma import find_soma

_WRITERS = {
    "swc": swc_bytes,
    "eswc": swc_bytes,
    "p": genesis.p_bytes,
    "nml": neuroml_writer.nml_bytes,
}


def write(
    cell: Morphology, path: PathLike, *, standard: bool = False, overwrite: bool = False
) -> Path:
    """Write `cell` as SWC, GENESIS `.p` or NeuroML 2 `.nml`; gzipped if `path` ends in `.gz`.

    Parameters
    ----------
    standard
        For SWC that any program reads: rooted at the soma, numbered from 1, with seven columns,
        and a soma outline as one point. Otherwise SWC keeps the cell exactly.
    overwrite
        Allow replacing the file that the cell was read from.
    """
    path = Path(path)
    if not overwrite and is_same_file(path, cell.provenance.source):
        raise MorphdiamError(
            f"{path}: this is the cell's own input; write elsewhere, or ask to overwrite"
        )
    write_files({path: file_bytes(cell, path, standard=standard)})
    return path


def file_bytes(cell: Morphology, path: Path, *, standard: bool = False) -> bytes:
    if (writer := _WRITERS.get(format_of(path) or "")) is None:
        raise MorphdiamError(f"{path}: cannot write that format; end the name in .swc, .p or .nml")
    source = format_of(cell.provenance.source or "")
    if writer is swc_bytes and not standard and source in ("asc", "h5") and _has_outline(cell):
        warn(
            f"{path}: its soma is an outline, which other programs misread in SWC; "
            "`morphdiam repair --reduce-soma` makes it a point"
        )
    if writer is not swc_bytes and (cell.origins == Origin.PREDICTED).any():
        warn(f"{path}: only SWC marks diameters as predicted, so here they will pass for measured")
    data = writer(repairs.standardised(cell) if standard else cell)
    return gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data


def _has_outline(cell: Morphology) -> bool:
    soma = find_soma(cell)
    return soma is not None and soma.shape == "outline"
