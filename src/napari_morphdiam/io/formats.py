"""`read`: any format, told by the file's content."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from napari_morphdiam.io import (
    genesis,
    knossos,
    morphml,
    mouselight,
    neurolucida,
    neurolucida_xml,
    neuroml,
    neuromorpho,
    node_tables,
    points_csv,
    sniffing,
    snt,
)
from napari_morphdiam.io.files import PathLike, checksum_of, read_text
from napari_morphdiam.io.foreign import Foreign
from napari_morphdiam.io.image_links import located
from napari_morphdiam.io.names import stem_of
from napari_morphdiam.io.nodes import SectionTypes
from napari_morphdiam.io.own_lines import own_lines_in
from napari_morphdiam.io.swc import parse_swc
from napari_morphdiam.messages import Message, MorphdiamError, collect_warnings, refused
from napari_morphdiam.notes import Note, Topic, new_note, pass_on
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import (
    CONVERTED,
    VoxelSize,
    converted,
    doubt_about_units,
    unit_size,
)


def _read_swc(path: Path) -> Morphology:
    text = read_text(path)
    # A pipe could not be looked into beforehand.
    if not path.is_file() and node_tables.is_node_table(text):
        return node_tables.parse_node_table(text, str(path))
    return parse_swc(text, str(path))


def _read_table(path: Path) -> Morphology:
    return node_tables.parse_node_table(read_text(path), str(path))


def _read_hoc(path: Path, section_types: SectionTypes | None = None) -> Morphology:
    from napari_morphdiam.io.hoc.reader import read_hoc  # which is slow to load

    return read_hoc(path, section_types)


# By the keys that `sniffing.format_in` gives.
_READERS: dict[str, Callable[[Path], Morphology]] = {
    "swc": _read_swc,
    "table": _read_table,
    "points": points_csv.read_points_csv,
    "asc": neurolucida.read_asc,
    "h5": neurolucida.read_h5,
    "mbf": neurolucida_xml.read_neurolucida_xml,
    "traces": snt.read_traces,
    "p": genesis.read_p,
    "hoc": _read_hoc,
    "nml": neuroml.read_nml,
    "morphml": morphml.read_morphml,
    "mouselight": mouselight.read_mouselight,
    "knossos": knossos.read_knossos,
}


def _read_file(path: Path, section_types: SectionTypes | None) -> Morphology:
    if isinstance(found := sniffing.format_in(path), Foreign):
        raise found.refusal(path)
    if section_types:
        if found != "hoc":
            text = "only a hoc file has sections to name; leave out {option:section_types}"
            raise refused("no_sections", text, about=path)
        return _read_hoc(path, section_types)
    try:
        return _READERS[found](path)
    except MorphdiamError:
        if found in ("swc", "h5") and (kind := sniffing.suspected(path)):
            raise kind.refusal(path) from None
        raise


def _is_on_units(message: Message) -> bool:
    return isinstance(message, Note) and message.kind.topic is Topic.UNITS


def read(
    path: PathLike,
    *,
    units: str | None = None,
    voxel_size: VoxelSize | None = None,
    section_types: SectionTypes | None = None,
) -> Morphology:
    """Read a cell from a file, or from NeuroMorpho.Org given an id such as `"NMO_35137"`.

    The formats are SWC and ESWC; Neurolucida's ASC and XML; H5; SNT's `.traces`; GENESIS `.p`;
    NEURON's hoc; NeuroML 1 and 2; MouseLight's JSON; KNOSSOS's NML; and CSV with named columns, as
    from neuPrint, CATMAID or a cell's points in napari. Any file may be gzipped. The format is
    recognised from the content, not the extension.

    Parameters
    ----------
    units
        The unit of the file's numbers: `nm`, `um`, `mm` or `m`. It overrides any declared unit.
    voxel_size
        The voxel size of a file in voxels, as one number or three for x, y and z. It is in `units`
        if those are given, and otherwise in µm.
    section_types
        For a hoc file, which sections are `soma`, `axon`, `basal` or `apical`, as in
        `{"ap": "axon", "section[0]": "soma"}`. An array's name stands for all its sections, and
        `*` for any text.
    """
    path, sizes = Path(path), unit_size(units, voxel_size)
    with collect_warnings() as warnings:
        if neuromorpho.ID.fullmatch(str(path)) and not path.exists():
            cell = neuromorpho.fetch_one(str(path))
        else:
            cell = _read_file(path, section_types)
            # In formats other than SWC, they are still among the comments.
            _, notes, comments = own_lines_in(cell.provenance.comments)
            cell = dataclasses.replace(cell, name=stem_of(path)).with_provenance(
                source=path.absolute(),
                checksum=checksum_of(path),
                comments=tuple(comments),
                notes=(*cell.provenance.notes, *notes),
                image=cell.provenance.image and located(cell.provenance.image, path.parent),
            )
    if sizes is not None:
        cell = converted(cell, sizes)
    if cell.steps_coded(CONVERTED):
        warnings = [message for message in warnings if not _is_on_units(message)]
    if sizes is None and not any(map(_is_on_units, warnings)) and (sign := doubt_about_units(cell)):
        warnings.append(new_note(sign).concerning(path))
    return cell.with_notes(pass_on(warnings))
