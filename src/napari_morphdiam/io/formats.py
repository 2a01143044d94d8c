"""`read`: any format, chosen by the file's name."""

import dataclasses
from pathlib import Path

from napari_morphdiam.io import (
    genesis,
    neurolucida,
    neuroml,
    neuromorpho,
    points_csv,
    snt,
)
from napari_morphdiam.io.files import PathLike, checksum_of, read_text
from napari_morphdiam.io.names import format_of, stem_of
from napari_morphdiam.io.swc import parse_swc
from napari_morphdiam.messages import collect_warnings, warn
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import (
    VoxelSize,
    converted,
    doubt_about_units,
    unit_size,
)


def _read_swc(path: Path) -> Morphology:
    if points_csv.is_heading((text := read_text(path))[:300]):
        return points_csv.read_points_csv(path)
    return parse_swc(text, str(path))


_READERS = {
    "swc": _read_swc,
    "eswc": _read_swc,
    "asc": neurolucida.read_asc,
    "h5": neurolucida.read_h5,
    "traces": snt.read_traces,
    "p": genesis.read_p,
    "nml": neuroml.read_nml,
}


def read(
    path: PathLike, *, units: str | None = None, voxel_size: VoxelSize | None = None
) -> Morphology:
    """Read a cell from a file, or from NeuroMorpho.Org given an id such as `"NMO_35137"`.

    The formats are SWC, ESWC, Neurolucida `.asc`, `.h5`, SNT `.traces`, GENESIS `.p` and NeuroML
    `.nml`, each perhaps gzipped, and the CSV that napari writes from a cell's points. Any other
    name is taken for SWC.

    Parameters
    ----------
    units
        `nm`, `um`, `mm` or `m`: what the file's numbers are in, whatever it declares.
    voxel_size
        For a file in voxels: one size, or three for x, y and z, in `units` or else in µm.
    """
    path, sizes = Path(path), unit_size(units, voxel_size)
    with collect_warnings() as warnings:
        if neuromorpho.ID.fullmatch(str(path)) and not path.exists():
            cell = neuromorpho.fetch_one(str(path))
        else:
            cell = _READERS[format_of(path) or "swc"](path)
            provenance = dataclasses.replace(
                cell.provenance, source=path.absolute(), checksum=checksum_of(path)
            )
            cell = dataclasses.replace(cell, name=stem_of(path), provenance=provenance)
    if sizes is not None:
        cell = converted(cell, sizes)
        warnings = [text for text in warnings if "--units" not in text]  # they are answered
    elif not any("--units" in text for text in warnings) and (doubt := doubt_about_units(cell)):
        warnings.append(f"{path}: {doubt}")
    for text in warnings:
        warn(text)
    return cell
