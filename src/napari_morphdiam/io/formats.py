"""The table of file formats, and what a file's name says of its format."""

import pkgutil
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from napari_morphdiam.io.files import PathLike


class Format(NamedTuple):
    """A format that can be read.

    Attributes
    ----------
    endings
        The endings of its files.
    reader, writer
        The functions, as `module:name` within `io`. Each is imported only when it is needed. A
        reader takes a path and returns a cell; a writer takes a cell and returns bytes.
    xml_root
        The first element of its files, if they are XML.
    """

    title: str
    endings: tuple[str, ...]
    reader: str
    writer: str | None = None
    xml_root: str | None = None


#: By the keys that `discovery.sniffing` gives. The first format with an ending is assumed for it.
FORMATS = {
    "swc": Format("SWC", ("swc", "eswc"), "tables.node_tables:read_swc", "swc.file:swc_bytes"),
    "asc": Format("Neurolucida ASC", ("asc",), "neurolucida.asc:read_asc"),
    "h5": Format("H5", ("h5",), "neurolucida.asc:read_h5"),
    "traces": Format("SNT", ("traces",), "tracers.snt:read_traces", xml_root="tracings"),
    "p": Format("GENESIS", ("p",), "genesis.reader:read_p", "genesis.writer:p_bytes"),
    "nml": Format(
        "NeuroML", ("nml",), "neuroml.reader:read_nml", "neuroml.writer:nml_bytes", "neuroml"
    ),
    "knossos": Format("KNOSSOS", ("nml",), "tracers.knossos:read_knossos", xml_root="things"),
    "hoc": Format("NEURON", ("hoc", "nrn"), "hoc.reader:read_hoc"),
    "mbf": Format(
        "Neurolucida XML", ("xml",), "neurolucida.mbf_xml:read_neurolucida_xml", xml_root="mbf"
    ),
    "morphml": Format("MorphML", ("xml",), "neuroml.morphml:read_morphml", xml_root="morphml"),
    "mouselight": Format("MouseLight", ("json",), "tracers.mouselight:read_mouselight"),
    "table": Format("a table of nodes", ("csv", "tsv"), "tables.node_tables:read_node_table"),
    "points": Format("napari's points", ("csv",), "tables.points_csv:read_points_csv"),
}
#: The key of the format that is assumed for each ending.
BY_ENDING = {end: key for key, one in reversed(FORMATS.items()) for end in one.endings}
WRITTEN = {key: one for key, one in FORMATS.items() if one.writer}
# Results and labels have these endings too, so such a name is not taken for a cell's.
_OF_RESULTS = {"csv", "tsv", "json"}
#: Endings that other files have too, so that a folder's file is a cell only if its content says so.
AMBIGUOUS = {*_OF_RESULTS, "hoc", "nrn", "xml"}
_SUFFIX = re.compile(rf"\.({'|'.join(BY_ENDING.keys() - _OF_RESULTS)})(\.gz)?$", re.IGNORECASE)
_STEM_END = re.compile(rf"\.((morph\.)?xml|{'|'.join(BY_ENDING)})(\.gz)?$", re.IGNORECASE)


def function_named(name: str) -> Callable[..., Any]:
    """Import a format's reader or writer."""
    function: Callable[..., Any] = pkgutil.resolve_name(f"{__package__}.{name}")
    return function


def format_of(path: PathLike) -> str | None:
    """Return the ending, if it is that of a cell's file."""
    match = _SUFFIX.search(Path(path).name)
    return match[1].lower() if match else None


def ending_of(path: Path) -> str:
    """Return any ending, in lower case, without its dot and any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz") or "_").suffix[1:]


def has_cell_ending(path: Path) -> bool:
    return bool(_STEM_END.search(path.name))


def stem_of(path: Path) -> str:
    return _STEM_END.sub("", path.name) if has_cell_ending(path) else path.stem
