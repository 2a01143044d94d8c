"""XML from strangers: nothing is fetched or expanded, and a fault is a refusal."""

import io
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from napari_morphdiam.io.files import read_bytes
from napari_morphdiam.messages import MorphdiamError

MOST_XML_BYTES = 500_000_000


def elements(path: Path, root: str, kind: str) -> Iterator[Element]:
    """Each element as it ends, without its namespace. Clear one to free its memory."""
    from defusedxml.ElementTree import iterparse

    data = read_bytes(path, most_bytes=MOST_XML_BYTES).lstrip(b" \t\r\n")
    try:
        events = iterparse(io.BytesIO(data), events=("start", "end"))
        if (found := next(events)[1].tag.rpartition("}")[2]) != root:
            raise ParseError(f"it starts with <{found[:40]}>, not <{root}>")
        for event, element in events:
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except (ParseError, ValueError, LookupError) as error:
        raise MorphdiamError(f"{path}: this is not valid {kind} ({error}); save it again") from None


def number(element: Element, name: str, place: str, default: float | None = None) -> float:
    text = element.get(name)
    if text is None and default is not None:
        return default
    try:
        if abs(value := float(text or "")) < 2**53:
            return value
    except ValueError:
        pass
    raise MorphdiamError(f"{place}: <{element.tag}> has no number for {name}; correct the file")
