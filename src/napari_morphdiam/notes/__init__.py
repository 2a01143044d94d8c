"""Notes: what was assumed, dropped or left in doubt about a cell or a membrane.

A step calls `note` where it makes the guess. The cell or the membrane keeps the note, and each
later step `restate`s those that bear on its own result.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from napari_morphdiam.messages import Message, collect_warnings, issue, worded
from napari_morphdiam.notes.kinds import KINDS, UNKNOWN_KIND, Kind, Result, Topic
from napari_morphdiam.options import Front

__all__ = ["Note", "Result", "Topic"]

_BLOCK = "notes"


class Note(Message):
    """Something that was assumed, dropped or left in doubt. It is also a string, its `message`.

    `code` is a word that names the cause, and `fields` has the values in the message.
    """

    @property
    def message(self) -> str:
        return str(self)

    @property
    def kind(self) -> Kind:
        return KINDS.get(self.code, UNKNOWN_KIND)


def new_note(code: str, /, **fields: Any) -> Note:
    # Plain numbers, not NumPy's, so that they can be stored.
    plain = {key: v.item() if hasattr(v, "item") else v for key, v in fields.items()}
    return Note(code, KINDS[code].template, **plain)


def stored_note(code: str, text: str, fields: Mapping[str, Any]) -> Note:
    """The note is worded anew if possible.

    A later release's note, or one edited by hand, keeps its text.
    """
    try:
        return new_note(code, **fields)
    except (KeyError, TypeError, ValueError, OverflowError):
        return Note.literal(code, text)


def note(code: str, /, *, about: object, **fields: Any) -> None:
    """Tell the user now, and whoever is `gathering` notes."""
    made = new_note(code, **fields).concerning(about)
    issue(made, is_quiet=made.kind.is_quiet)


@contextmanager
def gathering() -> Iterator[list[Note]]:
    """The list has the notes that were made within, once the block ends. Warnings pass on."""
    notes: list[Note] = []
    with collect_warnings() as said:
        yield notes
    notes += pass_on(said)


def pass_on(said: Iterable[Message]) -> list[Note]:
    """Issue warnings that were collected, and return the notes among them."""
    notes = []
    for message in said:
        if isinstance(message, Note):
            notes.append(message.concerning(""))
        if not isinstance(message, Note) or not message.kind.is_quiet:
            issue(message, is_quiet=message.code == _BLOCK and _are_quiet(message.fields["notes"]))
    return notes


def restate(about: str, notes: Iterable[Note], result: Result) -> tuple[Note, ...]:
    """Tell the user, as one warning, the notes that bear on a result, and return them."""
    weightiest_first = sorted(notes, key=lambda note: note.kind.is_quiet)
    if bearing := tuple(note for note in weightiest_first if note.kind.bears_on & result):
        block = Message(_BLOCK, "bear in mind that {notes: | }", about=about, notes=bearing)
        issue(block, is_quiet=_are_quiet(bearing))
    return bearing


def _are_quiet(notes: Iterable[Note]) -> bool:
    return all(note.kind.is_quiet for note in notes)


def sorted_out(said: Iterable[Message], front: Front) -> tuple[list[str], dict[str, list[str]]]:
    """Return the warnings, and the notes by what they are about, in a front's words.

    None comes twice.
    """
    said = list(said)
    warnings = [message for message in said if message.code != _BLOCK]
    told = {message.concerning("") for message in warnings if isinstance(message, Note)}
    blocks: dict[str, dict[str, None]] = {}
    for block in (message for message in said if message.code == _BLOCK):
        for note in block.fields["notes"]:
            if note not in told:
                blocks.setdefault(block.about, {})[note.worded(front)] = None
    texts = dict.fromkeys(worded(message, front) for message in warnings)
    return list(texts), {about: list(notes) for about, notes in blocks.items()}


def as_records(notes: Iterable[Note], front: Front) -> list[dict[str, str]]:
    return [{"code": note.code, "message": note.worded(front)} for note in notes]
