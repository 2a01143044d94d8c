"""A cell's link to its image as its file holds it: relative, so that their folder can move."""

import dataclasses
import json
import math
import os
from pathlib import Path, PureWindowsPath

from napari_morphdiam.tree.image_link import ImageLink


def link_text(link: ImageLink, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(link.path.parent.resolve() / link.path.name, folder.resolve()))
    except ValueError:  # it is on another drive
        path = Path(link.path.name)
    fields = dataclasses.asdict(link) | {"path": path.as_posix()}
    return json.dumps({key: value for key, value in fields.items() if value is not None})


def link_in(text: str) -> ImageLink | None:
    """Return None if the line was damaged. The path is yet to be `located`."""
    try:
        fields = json.loads(text)
        part = {key: int(fields[key]) for key in ("channel", "time", "scene") if key in fields}
        link = checked_link(fields["path"], fields["voxel"], fields["origin"])
        axes = str(fields["axes"]) if "axes" in fields else None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None
    return link and dataclasses.replace(link, axes=axes, **part)  # type: ignore[arg-type]


def checked_link(name: str, voxel: list[float], origin: list[float]) -> ImageLink | None:
    """Of an absolute path only the name is kept, so that no file leads to another computer."""
    steps, start = tuple(map(float, voxel)), tuple(map(float, origin))
    is_usable = len(steps) == len(start) == 3 and all(map(math.isfinite, steps + start))
    path = PureWindowsPath(name)
    if not is_usable or 0 in steps or not name or (path.anchor and not path.name) or "\0" in name:
        return None
    return ImageLink(Path(path.name if path.anchor else path.as_posix()), steps, start)


def located(link: ImageLink, folder: Path) -> ImageLink:
    """Return where the link leads from the cell's folder, or else to a file of its name in that
    folder.
    """
    places = [Path(os.path.normpath(folder.resolve() / end)) for end in (link.path, link.path.name)]
    return dataclasses.replace(link, path=next(filter(os.path.exists, places), places[0]))
