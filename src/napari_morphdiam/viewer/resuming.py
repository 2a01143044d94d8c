"""Bringing back the image of a saved cell, and the other cells that were traced in it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from napari_morphdiam.imaging import overlap
from napari_morphdiam.io.discovery.sniffing import start_of
from napari_morphdiam.io.formats import format_of
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import MorphdiamError, collect_warnings, counted
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import TRACED
from napari_morphdiam.viewer import image_records, images
from napari_morphdiam.viewer.model.open_cell import OpenCell
from napari_morphdiam.viewer.notifications import error_text, with_warnings

if TYPE_CHECKING:
    from napari_morphdiam.viewer.session import Session

_MOST_COMPANIONS, _HEADER_BYTES = 30, 100_000


def resume(session: Session, cell: OpenCell) -> None:
    """Open the cell's image, unless it is open, and say what was done."""
    link = cell.shown.cell.provenance.image
    # Neurolucida's files often name an image that was never passed on with them.
    if link is None or cell not in session.cells or (link.is_flipped and not link.path.exists()):
        return
    try:
        with collect_warnings() as warnings:
            said = _resumed(session, cell, link)
    except MorphdiamError as refusal:
        session.tell(f"{cell.shown.label} is open without its image. {error_text(refusal)}")
    else:
        if said or warnings:
            session.tell(with_warnings(said, warnings), bool(warnings))


def _resumed(session: Session, cell: OpenCell, link: ImageLink) -> str:
    record, version = image_records.record_from(link), cell.shown
    was_open = image_records.already_open(session.viewer, record) is not None
    with session.keeping_choice():
        image = image_records.reopened(session.viewer, record)
    session.autosave.images[cell] = image
    session.choose_image(image)
    said = "" if was_open else f"Opened {version.label} with its image, {image.name}."
    volume = images.shown_volume(image)
    if volume and (turned := overlap.turned_onto(version.cell, volume)):
        version.convert(turned)
        said += " The tracing was turned from Neurolucida's axes onto the image's."
    if was_open:
        return said
    if others := _companions(version.cell, [other.shown.cell for other in session.cells]):
        for other in others:
            session.add_aside(other)
        said += f" {counted(len(others), 'other cell')} of that image came with it."
    session.choose(version)
    session.fit_slice()
    session.viewer.reset_view()
    return said


def _companions(cell: Morphology, open_cells: list[Morphology]) -> list[Morphology]:
    """Return the cells beside this one's file that have its image: the latest file for
    each root.
    """
    source, link = cell.provenance.source, cell.provenance.image
    if source is None or link is None:
        return []
    files = [file for file in source.parent.iterdir() if _names_an_image(file)]
    roots, found = {_root_of(other) for other in open_cells}, list[Morphology]()
    for file in sorted(files, key=lambda file: -file.stat().st_mtime):
        try:
            with collect_warnings():  # its notes stay with it
                other = read(file)
        except MorphdiamError:
            continue
        theirs = other.provenance.image
        is_alike = theirs and (theirs.path, theirs.scene or 0) == (link.path, link.scene or 0)
        if is_alike and _root_of(other) not in roots and len(found) < _MOST_COMPANIONS:
            roots.add(_root_of(other))
            found.append(other)
    return found


def _names_an_image(file: Path) -> bool:
    return format_of(file) == "swc" and b"morphdiam image:" in start_of(file, _HEADER_BYTES)


def _root_of(cell: Morphology) -> bytes:
    return bytes(cell.xyz[0].round(2).tobytes())


def link_for(session: Session, cell: OpenCell) -> ImageLink | None:
    """Return the open image on whose neurites the cell lies, or which it was traced in."""
    own, shown = session.autosave.images.get(cell), cell.shown.cell
    for image in dict.fromkeys(one for one in (own, session.image) if one in session.viewer.layers):
        if (volume := images.shown_volume(image)) is not None:
            is_its = image is own and shown.steps_coded(TRACED) and overlap.lies_in(shown, volume)
            if is_its or overlap.contrast(shown, volume) >= overlap.ON_NEURITES:
                return image_records.link_of(image)
    return None
