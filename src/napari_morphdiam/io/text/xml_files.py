"""XML from strangers: nothing is fetched or expanded, and a fault is a refusal."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from napari_morphdiam.io.files import read_bytes
from napari_morphdiam.messages import MorphdiamError

MOST_XML_BYTES = 500_000_000
# Neurolucida nests a level per fork, and no cell has this many on one path.
_DEEPEST = 5_000
_ROOT = re.compile(
    r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*+)?>)*+"
    r"<(?:[\w.-]++:)?([A-Za-z_][\w.-]*+)[\s/>]",
    re.DOTALL,
)


def root_in(start: str) -> str | None:
    """Return the outermost element's name, if this is the start of an XML file."""
    return found[1] if (found := _ROOT.match(start)) else None


def events(path: Path, roots: tuple[str, ...], kind: str) -> Iterator[tuple[bool, Element]]:
    """Yield each element as it starts (True) and as it ends (False), without its namespace."""
    from defusedxml.ElementTree import iterparse

    data = read_bytes(path, most_bytes=MOST_XML_BYTES).lstrip(b" \t\r\n")
    depth = 0
    try:
        for event, element in iterparse(io.BytesIO(data), events=("start", "end")):
            if starts := event == "start":
                element.tag = element.tag.rpartition("}")[2]
                if not depth and element.tag not in roots:
                    raise ParseError(f"it starts with <{element.tag[:40]}>, not <{roots[0]}>")
            depth += 1 if starts else -1
            if depth > _DEEPEST:
                raise ParseError(f"its elements are nested over {_DEEPEST:,} deep")
            yield starts, element
    except (ParseError, ValueError, LookupError) as error:
        raise MorphdiamError(f"{path}: this is not valid {kind} ({error}); save it again") from None


def elements(path: Path, root: str, kind: str) -> Iterator[Element]:
    """Return each element as it ends. Clear one to free its memory."""
    return (element for starts, element in events(path, (root,), kind) if not starts)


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


def whole_number(element: Element, name: str, place: str) -> int:
    if not (value := number(element, name, place)).is_integer():
        raise MorphdiamError(
            f"{place}: the {name} of <{element.tag}> is not a whole number; correct the file"
        )
    return int(value)
