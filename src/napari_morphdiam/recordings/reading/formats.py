"""Choosing the reader by how a file starts, whatever it is called."""

from pathlib import Path

from napari_morphdiam.io.files import as_text, read_bytes
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.abf import read_abf
from napari_morphdiam.recordings.reading.nwb import read_nwb
from napari_morphdiam.recordings.reading.table import sweeps_of_table
from napari_morphdiam.recordings.reading.text import table_of_text
from napari_morphdiam.recordings.sweeps import Sweep

SUFFIXES: tuple[str, ...] = (".abf", ".nwb", ".atf", ".csv", ".tsv", ".txt", ".dat", ".asc")


def read_sweeps(path: Path) -> list[Sweep]:
    """Every sweep of membrane voltage in a file, and at least one."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise MorphdiamError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if start.startswith((b"ABF ", b"ABF2")):
        return read_abf(path)
    if start == b"\x89HDF\r\n\x1a\n":
        return read_nwb(path)
    data = read_bytes(path)
    try:
        text = as_text(data, path.name)
    except MorphdiamError:
        raise MorphdiamError(
            f"{path.name}: this is not an ABF file, an NWB file or text; copy it again if it is "
            "damaged, or export it as text with a time and a voltage column"
        ) from None
    return sweeps_of_table(table_of_text(text, path.name), path.name)
