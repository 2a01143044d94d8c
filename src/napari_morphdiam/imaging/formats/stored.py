"""An image as its file holds it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.messages import refused, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.scaling import micrometres_in

_FINEST = 1e-4  # µm; programs write less than this where they mean none


@dataclass(frozen=True)
class Stored:
    """`voxel` is NaN along an axis whose size the file does not give.

    `blurs` are the objective's and `channels` the names, by channel. `scenes` names all the images
    of the file. An image that `had_palette` holds its colours' brightness, and not their numbers.
    """

    data: Any
    axes: str | None
    voxel: Floats = field(default_factory=lambda: np.full(3, np.nan))
    origin: Floats = field(default_factory=lambda: np.zeros(3))
    blurs: tuple[float, ...] = ()
    channels: tuple[str, ...] = ()
    scenes: tuple[str, ...] = ()
    had_palette: bool = False


def size_in(value: Any, unit: Any) -> float:
    """Return a length in µm. Whatever is no positive length is NaN, so that the user is asked."""
    factor = micrometres_in(re.sub(r"(?i)\\u(00B5|03BC)", "u", str(unit)))  # ImageJ escapes its µ
    try:
        size = float(value) * (factor or np.nan)
    except (TypeError, ValueError):
        return np.nan
    return size if _FINEST < size < np.inf else np.nan


def chosen_scene(path: Path, count: int, scene: int | None) -> int:
    """Check the choice among a file's images. Without one, take the first and say so."""
    if scene is None and count > 1:
        text = "only the first of its {count} images is used; {option:scene} chooses another"
        warn("first_image", text, about=path, count=count)
    if not 0 <= (scene or 0) < max(count, 1):
        text = "it has {count:# image}, counted from 0, and so no scene {scene}"
        raise refused("no_such_scene", text, about=path, count=max(count, 1), scene=scene)
    return scene or 0


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"Scene {number}" for number in range(count))
