"""`read`: any format, told by the file's content."""

import dataclasses
from pathlib import Path

from napari_morphdiam.io.discovery import sniffing
from napari_morphdiam.io.discovery.unsupported import UnsupportedFormat
from napari_morphdiam.io.files import PathLike, checksum_of
from napari_morphdiam.io.formats import FORMATS, function_named, stem_of
from napari_morphdiam.io.metadata.image_links import located
from napari_morphdiam.io.metadata.provenance_lines import parse_provenance_lines
from napari_morphdiam.io.neuromorpho import client
from napari_morphdiam.io.nodes import SectionTypes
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


def _read_file(path: Path, section_types: SectionTypes | None) -> Morphology:
    if isinstance(found := sniffing.format_in(path), UnsupportedFormat):
        raise found.refusal(path)
    if section_types and found != "hoc":
        text = "only a hoc file has sections to name; leave out {option:section_types}"
        raise refused("no_sections", text, about=path)
    try:
        options = [section_types] if section_types else []
        cell: Morphology = function_named(FORMATS[found].reader)(path, *options)
    except MorphdiamError:
        if found in ("swc", "h5") and (kind := sniffing.suspected(path)):
            raise kind.refusal(path) from None
        raise
    return cell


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
        if client.ID.fullmatch(str(path)) and not path.exists():
            cell = client.fetch_one(str(path))
        else:
            cell = _read_file(path, section_types)
            # In formats other than SWC, they are still among the comments.
            _, notes, comments = parse_provenance_lines(cell.provenance.comments)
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
