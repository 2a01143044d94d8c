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
_FROM_IGOR = (
    "an Igor Pro file; in Igor, save the waves as delimited text, with their names and with a wave "
    "of the times first"
)
_FROM_HEKA = (
    "a HEKA PatchMaster file; in PatchMaster, export the series' traces in the ASCII format, with "
    "time relative to the sweep"
)
# Files that are not read, by how they start or by their ending.
_FOREIGN_STARTS = {
    (b"DAT1\0", b"DAT2\0", b"DATA\0"): _FROM_HEKA,
    (b"IGOR\r", b"IGOR\n"): _FROM_IGOR,
}
_FOREIGN_SUFFIXES = dict.fromkeys((".pul", ".pgf", ".amp"), _FROM_HEKA)
_FOREIGN_SUFFIXES |= dict.fromkeys((".ibw", ".bwav", ".pxp", ".pxt"), _FROM_IGOR)


def read_sweeps(path: Path, channel: str | None = None) -> list[Sweep]:
    """Return every sweep of the membrane's voltage in a file, or of that `channel`, and at least
    one.
    """
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise MorphdiamError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if start.startswith((b"ABF ", b"ABF2")):
        return read_abf(path, channel)
    if start == b"\x89HDF\r\n\x1a\n":
        return read_nwb(path, channel)
    by_start = (kind for starts, kind in _FOREIGN_STARTS.items() if start.startswith(starts))
    if kind := next(by_start, None) or _FOREIGN_SUFFIXES.get(path.suffix.lower()):
        raise MorphdiamError(f"{path.name}: this cannot be read, because it is {kind}")
    data = read_bytes(path)
    try:
        text = as_text(data, path.name)
    except MorphdiamError:
        if path.with_suffix(".pul").is_file():
            raise MorphdiamError(f"{path.name}: this seems to be {_FROM_HEKA}") from None
        raise MorphdiamError(
            f"{path.name}: this is not an ABF file, an NWB file or text; copy it again if it is "
            "damaged, or export it as text with a time and a voltage column"
        ) from None
    return sweeps_of_table(table_of_text(text, path.name), path.name, channel)
