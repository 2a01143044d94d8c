"""What a model is called: the name of its template in NEURON."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.reserved_names import IN_EXPORTED_FILES, IN_NEURON

# NEURON has room for 99 characters in an object's name, which ends in its index.
_LONGEST = 90


def identifier(name: str) -> str:
    return "Cell_" + re.sub(r"\W+", "_", name, flags=re.ASCII)[:60]


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_]\w*", name, flags=re.ASCII):
        cause = "may contain only the letters A to Z, digits and _, and must not start with a digit"
    elif len(name) > _LONGEST:
        cause = f"is longer than the {_LONGEST} characters that NEURON allows"
    elif name in IN_NEURON:
        cause = "already means something in NEURON"
    elif name in IN_EXPORTED_FILES or re.fullmatch(r"(shape_|RigBlock)\d+", name):
        cause = "already means something in the exported files"
    else:
        return name
    shown, instead = str(name)[:_LONGEST], identifier(str(name))
    raise MorphdiamError(f"the name {shown!r} {cause}; choose another, such as {instead}")


def distinct_names(stems: Sequence[str], places: Sequence[str]) -> list[str | None]:
    """Name the cells with these stems, whose models go to these distinct places.

    None keeps the default.

    Cells whose defaults collide are named for their places, with a checksum if need be, so that no
    name depends on the order of the cells.
    """
    defaults = Counter(map(identifier, stems))
    placed = {
        place: identifier(place)
        for stem, place in zip(stems, places, strict=True)
        if defaults[identifier(stem)] > 1
    }
    uses = defaults + Counter(placed.values())
    for place, name in placed.items():
        if uses[name] > 1:
            checksum = hashlib.sha256(place.encode(errors="backslashreplace")).hexdigest()
            placed[place] = f"{name}_{checksum[:8]}"
    return [placed.get(place) for place in places]
