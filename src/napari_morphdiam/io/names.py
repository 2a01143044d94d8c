"""What a file's name says of its format."""

import re
from pathlib import Path

from napari_morphdiam.io.files import PathLike

#: Endings that only cells have, so that a folder's files are taken without a look inside.
CELLS_ONLY = ("swc", "eswc", "asc", "h5", "traces", "p", "nml")
FORMATS = (*CELLS_ONLY, "hoc", "nrn", "xml")
#: Results and labels have these too, so such a name is not a cell's.
SHARED = ("csv", "tsv", "json")
_SUFFIX = re.compile(rf"\.({'|'.join(FORMATS)})(\.gz)?$", re.IGNORECASE)
_STEM_END = re.compile(rf"\.((morph\.)?xml|{'|'.join((*FORMATS, *SHARED))})(\.gz)?$", re.IGNORECASE)


def format_of(path: PathLike) -> str | None:
    match = _SUFFIX.search(Path(path).name)
    return match[1].lower() if match else None


def ending_of(path: Path) -> str:
    """Any ending, in lower case, without its dot and any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz") or "_").suffix[1:]


def has_cell_ending(path: Path) -> bool:
    return bool(_STEM_END.search(path.name))


def stem_of(path: Path) -> str:
    return _STEM_END.sub("", path.name) if has_cell_ending(path) else path.stem
