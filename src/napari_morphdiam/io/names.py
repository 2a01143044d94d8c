"""What a file's name says of its format."""

import re
from pathlib import Path

from napari_morphdiam.io.files import PathLike

FORMATS = ("swc", "eswc", "asc", "h5", "traces", "p", "nml")
_SUFFIX = re.compile(rf"\.({'|'.join(FORMATS)})(\.gz)?$", re.IGNORECASE)


def format_of(path: PathLike) -> str | None:
    match = _SUFFIX.search(Path(path).name)
    return match[1].lower() if match else None


def stem_of(path: Path) -> str:
    return _SUFFIX.sub("", path.name) if format_of(path) else path.stem
