"""The comment lines in which a saved cell keeps its steps and its notes.

Each is a line in words, and then a `data` line with its code and its fields as JSON.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from napari_morphdiam.messages import Message, one_line, worded
from napari_morphdiam.notes import Note, Topic, new_note, stored_note
from napari_morphdiam.options import Front
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import CONVERTED, SKELETONISED, TRACED

_OURS = re.compile(r"morphdiam (step|note|data): (.*)")
# Some programs stop at anything but ASCII, even in a comment.
_SPELLED = str.maketrans({"µ": "u", "Ω": "ohm", "²": "2"})
# Version 1 of the header had no data lines. These are its steps that later work depends on.
_FIRST_VERSION = (
    (CONVERTED, r"converted to um from units of (?P<as_filed>1 x 1 x 1) um"),
    (CONVERTED, r"converted to um .*"),
    (TRACED, r"traced in um on its image"),
    (SKELETONISED, r"skeletonised from a mask"),
    ("measured", r"[\d,]+ diameters? measured in an image.*"),
    (
        "predicted",
        r"diameters predicted by (?P<model>[^,]+)(?:.*scaled to (?P<megohms>\d[\d.e+-]*) Mohm at "
        r"(?P<settings>RM \S+ and RA [^\s,]+(?: with [^,]+)?))?.*",
    ),
)


def step_lines(cell: Morphology) -> Iterator[str]:
    for step in cell.provenance.steps:
        yield f"morphdiam step: {one_line(step)}"
        if isinstance(step, Message):
            yield _data_line(step)


def note_lines(notes: Iterable[Note]) -> Iterator[str]:
    for note in notes:
        if note.kind.is_stored:
            text = worded(note, Front.COMMAND).translate(_SPELLED)
            yield f"morphdiam note: {text.encode('ascii', 'backslashreplace').decode()}"
            yield _data_line(note)


def note_lines_without_origins(cell: Morphology) -> Iterator[str]:
    """Return the notes for a format that cannot mark which diameters were predicted or measured."""
    topics = [note.kind.topic for note in cell.notes]
    lasting = [n for n in cell.notes if n.kind.topic not in (Topic.PREDICTION, Topic.IMAGE)]
    return note_lines(lasting + [new_note("unmarked_predictions")] * (Topic.PREDICTION in topics))


def _data_line(message: Message) -> str:
    record = {"code": message.code, "fields": dict(message.fields)}
    return f"morphdiam data: {json.dumps(record, default=lambda value: value.item())}"


def parse_provenance_lines(comments: Sequence[str]) -> tuple[list[str], list[Note], list[str]]:
    """Return the steps, the notes, and all other comments."""
    if "morphdiam " not in "".join(comments):  # as in most headers, which can be long
        return [], [], list(comments)
    steps: list[str] = []
    notes, others = [], []
    found = [_OURS.fullmatch(comment) for comment in comments]
    for comment, ours, following in zip(comments, found, [*found[1:], None], strict=False):
        if ours is None:
            others.append(comment)
            continue
        code, fields = _data_in(following[2] if following and following[1] == "data" else "")
        if ours[1] == "note":
            notes.append(stored_note(code or "note", ours[2], fields))
        elif ours[1] == "step":
            steps.append(Message.literal(code, ours[2], **fields) if code else _migrated(ours[2]))
    return steps, notes, others


def _data_in(text: str) -> tuple[str, dict[str, Any]]:
    """Return no code and no fields, if the line was damaged."""
    try:
        record = json.loads(text)
        fields = {key: value for key, value in record["fields"].items() if key != "about"}
        return str(record["code"]), fields
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return "", {}


def _migrated(text: str) -> str:
    for code, pattern in _FIRST_VERSION:
        if found := re.fullmatch(pattern, text):
            fields: dict[str, Any] = {key: v for key, v in found.groupdict().items() if v}
            if fields.pop("as_filed", None):
                fields["unit"] = [1, 1, 1]
            return Message.literal(code, text, **fields)
    return text
