"""Choosing the reader by how a file starts, whatever it is called."""

from pathlib import Path

from napari_morphdiam.io.files import read_text
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.abf import read_abf
from napari_morphdiam.recordings.reading.table import sweeps_of_table
from napari_morphdiam.recordings.reading.text import table_of_text
from napari_morphdiam.recordings.sweeps import Sweep

SUFFIXES: tuple[str, ...] = (".abf", ".nwb", ".atf", ".csv", ".tsv", ".txt", ".dat", ".asc")

_BINARY_SUFFIXES = {".abf", ".nwb", ".h5", ".mat", ".ibw", ".pxp", ".smr", ".wcp", ".npy", ".xlsx"}


def read_sweeps(path: Path) -> list[Sweep]:
    """Every sweep of membrane voltage in a file, and at least one."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise MorphdiamError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if start.startswith((b"ABF ", b"ABF2")):
        return read_abf(path)
    try:
        return sweeps_of_table(table_of_text(read_text(path), path.name), path.name)
    except MorphdiamError as error:
        if "not a text file" in str(error) or path.suffix.lower() in _BINARY_SUFFIXES:
            raise MorphdiamError(
                f"{path.name}: this is not an ABF file, an NWB file or a text table; copy it again "
                "if it is damaged, or export it as text with a time and a voltage column"
            ) from None
        raise
