"""What a file's content says of its format. The ending only settles doubts."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from napari_morphdiam.io.discovery import unsupported
from napari_morphdiam.io.discovery.unsupported import UnsupportedFormat
from napari_morphdiam.io.files import as_text
from napari_morphdiam.io.formats import BY_ENDING, FORMATS, ending_of, format_of
from napari_morphdiam.io.hoc.detection import looks_like_hoc
from napari_morphdiam.io.neurolucida import asc
from napari_morphdiam.io.tables import node_tables, points_csv
from napari_morphdiam.io.text.xml_files import root_in
from napari_morphdiam.io.tracers.mouselight import looks_like_mouselight
from napari_morphdiam.messages import MorphdiamError

_START, _LONG_START = 16_384, 1_048_576
_XML_ROOTS = {one.xml_root: key for key, one in FORMATS.items() if one.xml_root}
_NEUROML_1 = re.compile(
    r"<(?:\w++:)?(?:cells[\s>]|neuroml\s[^<>]*?xmlns[:\w]*+=.http://morphml\.org)"
)
_ROW = r"[ \t]*+\d[\d.e+]*+(?:[ \t,;]++[-+]?+\.?+\d[-+.\de]*+){6}"
_SWC_ROW = re.compile(rf"^{_ROW}", re.MULTILINE | re.IGNORECASE)
_PLAIN_SWC = re.compile(rf"(?:\s*+#[^\n]*+)*+\s*+{_ROW}", re.IGNORECASE)
_HEADLESS = re.compile(r'(?:\s*+#[^\n]*+)*+\s*+"?\d(?:[^,;\t\n]*+[,;\t]){6}')
_JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[-\d"{\[\]])')
_ASC = re.compile(r'(?:\s*+;[^\n]*+)*+\s*+\(\s*+["(A-Za-z]')
_GENESIS = re.compile(
    r"^[ \t]*+(?:\*(?:relative|absolute|cartesian|polar|a?symmetric)[ \t]*+$"
    r"|[^\s#/]++[ \t]++none(?:[ \t]++[-+.\de]++){4})",
    re.MULTILINE,
)


def start_of(path: Path, size: int = _LONG_START) -> bytes:
    """Return a file's first bytes, unpacked.

    There are none from a pipe, which can be read only once, nor from a file that cannot be read;
    its reader will give the cause.
    """
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(b"\x1f\x8b")
            return (gzip.GzipFile(fileobj=file) if is_packed else file).read(size)
    except (OSError, EOFError, zlib.error):
        return b""


def text_of(start: bytes) -> str:
    """The text is empty for binary data."""
    # A character that was cut in two would make all of it pass for another encoding.
    whole = start.removeprefix(codecs.BOM_UTF8).rstrip(bytes(range(128, 256)))
    try:
        return as_text(whole, "")
    except MorphdiamError:
        return ""


def format_in(path: Path) -> str | UnsupportedFormat:
    """Return the key of the file's reader, or what else it is."""
    start = start_of(path, _START)
    found = _shown_by(start, path)
    # Notes and thumbnails can be long.
    if len(start) == _START and (found is None or found in (unsupported.OTHER_JSON, "nml")):
        found = _shown_by(start_of(path), path)
    return found or _assumed_for(format_of(path))


def _assumed_for(ending: str | None) -> str:
    """A file that is named as XML but has no first element is tried as SWC, like any other."""
    return BY_ENDING[ending] if ending and ending != "xml" else "swc"


def has_heading(path: Path) -> bool:
    """Return whether a line names the columns of nodes, as other tables of numbers do not."""
    return node_tables.heading_in(text_of(start_of(path, _START))) is not None


def suspected(path: Path) -> UnsupportedFormat | None:
    """Return what a file may be that its reader has refused."""
    start = start_of(path, _START)
    if start.startswith(b"\x89HDF") and path.suffix.lower() != ".gz":
        is_cell = asc.may_be_morphology(path)
        return None if is_cell else unsupported.by_ending(path) or unsupported.OTHER_HDF5
    text = text_of(start)
    if not start or _PLAIN_SWC.match(text) or _HEADLESS.match(text) or node_tables.heading_in(text):
        return None
    if text.lstrip().startswith("<?xml"):
        return unsupported.BROKEN_XML
    is_other_table = text and ending_of(path) in ("csv", "tsv") and not points_csv.is_heading(text)
    if is_other_table and not _SWC_ROW.search(text) and format_in(path) == "swc":
        return unsupported.OTHER_TABLE
    return unsupported.by_ending(path)


def _shown_by(start: bytes, path: Path) -> str | UnsupportedFormat | None:
    text = text_of(start)
    if _PLAIN_SWC.match(text):
        return "table" if node_tables.is_node_table(text) else "swc"
    if kind := unsupported.by_sign(start, path):
        return kind
    if start.startswith(b"\x89HDF"):
        is_cell = format_of(path) == "h5" or asc.may_be_morphology(path)
        return "h5" if is_cell else unsupported.by_ending(path) or unsupported.OTHER_HDF5
    return _shown_by_text(text, format_of(path))


def _shown_by_text(text: str, ending: str | None) -> str | UnsupportedFormat | None:
    # An SWC file may start with any title, even one in brackets.
    is_titled_swc = ending in ("swc", "eswc") and bool(_SWC_ROW.search(text))
    if root := root_in(text):
        if root == "neuroml" and _NEUROML_1.search(text):
            return "morphml"
        if root in _XML_ROOTS:
            return _XML_ROOTS[root]
        if not is_titled_swc or root.lower() == "html":
            return unsupported.by_xml_root(root)
    if _JSON.match(text) and not is_titled_swc:
        return "mouselight" if looks_like_mouselight(text) else unsupported.OTHER_JSON
    if points_csv.is_heading(text):
        return "points"
    if node_tables.is_node_table(text):
        return unsupported.MAPS if "input_impedance_mohm" in text else "table"
    if is_titled_swc:
        return "swc"
    fitting = {
        "asc": bool(_ASC.match(text)) and not _SWC_ROW.search(text),
        "p": bool(_GENESIS.search(text)),
        "hoc": looks_like_hoc(text),
    }
    named = _assumed_for(ending)
    return named if fitting.get(named) else next(filter(fitting.get, fitting), None)
