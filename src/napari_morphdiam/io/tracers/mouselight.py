"""The JSON of Janelia's MouseLight project."""

import json
import math
import re
from pathlib import Path
from typing import Any

from napari_morphdiam.io.files import as_text, read_bytes
from napari_morphdiam.io.nodes import NodeList
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology

_MOST_BYTES = 500_000_000
_LISTS = {"dendrite": BASAL, "axon": AXON}
# µm. Each list repeats the soma as its root, not always to the last digit.
_SAME_PLACE = 1.0
_SIGNS = re.compile(r'"(?:sampleNumber|parentNumber)"\s*:')


def looks_like_mouselight(start: str) -> bool:
    return start.lstrip().startswith(("{", "[")) and bool(_SIGNS.search(start))


def read_mouselight(path: Path) -> Morphology:
    document = _document(path)
    neurons = _neurons_in(document)
    if not neurons:
        raise MorphdiamError(
            f"{path}: this JSON lists no MouseLight neuron; download the cell again, as JSON or SWC"
        )
    if len(neurons) > 1:
        note("first_of_several", about=path, count=len(neurons), things="neurons")
    nodes, soma = NodeList(), None
    for part in _LISTS:
        soma = _add_samples(nodes, neurons[0], part, soma, f"{path}, {part}")
    return nodes.cell(str(path), _credit(document, neurons[0]))


def _document(path: Path) -> Any:
    text = as_text(read_bytes(path, most_bytes=_MOST_BYTES), str(path))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deep" if isinstance(error, RecursionError) else error
        raise MorphdiamError(f"{path}: this is not valid JSON ({cause}); save it again") from None


def _neurons_in(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict):
        document = document.get("neurons", document.get("neuron", document))
    listed = document if isinstance(document, list) else [document]
    return [one for one in listed if isinstance(one, dict) and one.keys() & _LISTS.keys()]


def _add_samples(
    nodes: NodeList, neuron: dict[str, Any], part: str, soma: int | None, label: str
) -> int | None:
    """Add one list, whose numbers are its own, and return the soma's row if there is one yet."""
    samples = neuron.get(part) or []
    if not isinstance(samples, list) or not all(isinstance(sample, dict) for sample in samples):
        raise MorphdiamError(f"{label}: this is not a list of samples; download the cell again")
    rows: dict[float, int] = {}
    joins = []
    for index, sample in enumerate(samples, start=1):
        place = f"{label} sample {index}"
        key, parent = (_number(sample, name, place) for name in ("sampleNumber", "parentNumber"))
        point = [_number(sample, axis, place) for axis in "xyz"]
        point.append(math.nan if sample.get("radius") is None else _number(sample, "radius", place))
        if key in rows:
            raise MorphdiamError(
                f"{place}: number {key:.0f} is used twice; give each sample its own number"
            )
        # The other identifiers only mark forks and tips.
        code = sample.get("structureIdentifier")
        if parent < 0 and soma is None and (code == SOMA or _is_at_soma(point, neuron, label)):
            rows[key] = soma = nodes.add(SOMA, point, -1)
        elif parent < 0 and soma is not None and _are_together(point, nodes.points[soma]):
            rows[key] = soma
        else:
            is_apical = code == APICAL and part == "dendrite"
            rows[key] = nodes.add(APICAL if is_apical else _LISTS[part], point, -1)
            if parent >= 0:
                joins.append((rows[key], parent, index))
    for row, parent, index in joins:
        if parent not in rows:
            raise MorphdiamError(
                f"{label} sample {index}: its parent {parent:.0f} is absent; restore it"
            )
        nodes.parents[row] = rows[parent]
    return soma


def _is_at_soma(point: list[float], neuron: dict[str, Any], label: str) -> bool:
    soma = neuron.get("soma")
    return isinstance(soma, dict) and _are_together(
        point, tuple(_number(soma, axis, f"{label}, soma") for axis in "xyz")
    )


def _are_together(point: list[float], other: tuple[float, ...]) -> bool:
    return math.dist(point[:3], other[:3]) <= _SAME_PLACE


def _number(sample: dict[str, Any], name: str, place: str) -> float:
    value = sample.get(name)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**53:
        return float(value)
    raise MorphdiamError(f"{place}: it has no number for {name}; correct the file")


def _credit(document: Any, neuron: dict[str, Any]) -> list[str]:
    """Return the terms of use and the atlas, which would otherwise be lost on conversion."""
    space = neuron.get("annotationSpace")
    lines = {
        "": document.get("comment") if isinstance(document, dict) else None,
        "Neuron Id: ": neuron.get("idString"),
        "DOI: ": neuron.get("DOI"),
        "Atlas: ": space.get("description") if isinstance(space, dict) else None,
    }
    return [title + text for title, text in lines.items() if isinstance(text, str)]
