"""What the heading of a table of nodes calls its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from napari_morphdiam.tree.scaling import micrometres_in

# The most telling name comes first: beside `node_id`, an `index` only counts the rows.
_NAMES = {
    "id": "treenodeid nodeid rowid pointno samplenumber sampleid id node sample n index",
    "type": "type label structureidentifier structureid structure swctype t",
    "x": "x locationx positionx",
    "y": "y locationy positiony",
    "z": "z locationz positionz",
    "radius": "radius radii rad r",
    "diameter": "diameter diameters diam dia",
    "parent": "parenttreenodeid parentnodeid parentid parentnumber parentsample parent pid link "
    "parentindex p",
    "cell": "skeletonid bodyid skid neuronid cellid neuron",
}
_MEANINGS = {
    name: (meaning, rank)
    for meaning, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_REMARK = re.compile(r"[(\[]\s*(?:in )?([^)\]]*).*|[ _/](?:in[ _])?([nuµμm]m|microns?|px|vox)$")
_VOXELS = re.compile(r"px|vx|vox|(vox|pix)els?")


class Column(NamedTuple):
    """`unit` is in µm, if the heading gives one."""

    place: int
    name: str
    unit: float | None
    is_in_voxels: bool


def columns_in(fields: Sequence[str], *, without: int | None = None) -> dict[str, Column]:
    """Return the columns by meaning: id, type, x, y, z, radius, diameter, parent, and cell for a
    skeleton's id.

    The column at the place `without` is passed over.
    """
    found = []
    for index, field in enumerate(fields):
        text = field.strip("\"' \xa0").lower()[:80]
        remark = _REMARK.search(text)
        name = re.sub(r"[^a-z]", "", text[: remark.start()] if remark else text)
        if name in _MEANINGS and index != without:
            unit = (remark[1] or remark[2] or "").strip() if remark else ""
            column = Column(index, name, micrometres_in(unit), bool(_VOXELS.fullmatch(unit)))
            found.append((*_MEANINGS[name], column))
    return {meaning: column for meaning, _, column in sorted(found, reverse=True)}
