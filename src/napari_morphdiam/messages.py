"""Refusals, warnings and progress: how the library speaks to whichever front called it."""

from __future__ import annotations

import difflib
import logging
import math
import string
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, Self, TypeVar

from napari_morphdiam.options import ACTIONS, Front, action_words, option_words

#: Called with the finished fraction and a short text. Raising from it stops the work.
Progress = Callable[[float, str], None]


class Message(str):
    """A text that keeps the `code` and the `fields` that it was made from.

    As a string it is worded for Python, and `worded` gives it for another front. `about` names
    the cell or the file that it concerns. The template is as for `str.format`, with these extras:

    - `{option:units=nm}` names an option from `options.OPTIONS`, with a value if one is given.
    - `{run:join}` names its action as well, and `{run:predict}` an action alone. `&` joins options.
    - `{count:# node}` gives "1 node" or "2 nodes".
    - A field may be another message or a refusal, or a list of them whose format is the separator.
    """

    code: str
    template: str
    about: str
    fields: Mapping[str, Any]

    def __new__(cls, code: str, template: str, /, *, about: object = "", **fields: Any) -> Self:
        return _made(cls, code, template, str(about), fields)

    @classmethod
    def literal(cls, code: str, text: str, /, *, about: object = "", **fields: Any) -> Self:
        """Make a message from text that is no template, since it may hold a user's braces."""
        return _made(cls, code, text.replace("{", "{{").replace("}", "}}"), str(about), fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return _made, (type(self), self.code, self.template, self.about, dict(self.fields))

    def worded(self, front: Front) -> str:
        return _worded(front, self.template, self.about, self.fields)

    def concerning(self, about: object) -> Self:
        return _made(type(self), self.code, self.template, str(about), self.fields)


_Kind = TypeVar("_Kind", bound=Message)


def _made(
    kind: type[_Kind], code: str, template: str, about: str, fields: Mapping[str, Any]
) -> _Kind:
    made = str.__new__(kind, _worded(Front.PYTHON, template, about, fields))
    vars(made).update(code=code, template=template, about=about, fields=fields)
    return made


def _worded(front: Front, template: str, about: str, fields: Mapping[str, Any]) -> str:
    text = _Wording(front).vformat(template, (), {**fields, "option": _OPTION, "run": _RUN})
    return one_line(f"{about}: {text}" if about else text)


_OPTION, _RUN = object(), object()


class _Wording(string.Formatter):
    def __init__(self, front: Front) -> None:
        self._front = front

    def format_field(self, value: Any, format_spec: str) -> str:
        if value is _RUN and format_spec in ACTIONS:
            return action_words(self._front, format_spec)
        if value is _RUN or value is _OPTION:
            chosen = dict(part.partition("=")[::2] for part in format_spec.split("&"))
            return option_words(self._front, chosen, with_action=value is _RUN)
        if isinstance(value, list | tuple):
            return (format_spec or ", ").join(self.format_field(item, "") for item in value)
        if isinstance(value, Message | MorphdiamError):
            return worded(value, self._front)
        if format_spec.startswith("# "):
            return counted(value, format_spec[2:])
        return format(value, format_spec)


class _Coded(Exception):
    #: The code of one that was made from plain text.
    _PLAIN = ""

    def __init__(self, *args: object, about: object = "") -> None:
        super().__init__(*args)
        first = args[0] if len(args) == 1 else super().__str__()
        if isinstance(first, Message):
            self.message = first.concerning(about) if about else first
        else:
            self.message = Message.literal(self._PLAIN, str(first), about=about)
        self.args = (self.message,) if len(args) == 1 else args

    @property
    def code(self) -> str:
        """A word that names the cause, and stays the same when the text is reworded."""
        return self.message.code

    @property
    def fields(self) -> Mapping[str, Any]:
        """The values in the text, by name."""
        return self.message.fields

    def __str__(self) -> str:
        return str(self.message)


class MorphdiamError(_Coded, ValueError):
    """An error in the input or the request. Its text is one line with the cause and the remedy.

    Its `code` names the cause, or is `refused` for the many that only a person can act on.
    `fields` has the values in the text.
    """

    _PLAIN = "refused"


class MorphdiamWarning(_Coded, UserWarning):
    """A warning that the work was done, but that its result should be checked.

    Its `code` names the cause, and `fields` has the values in the text.
    """

    _PLAIN = "warning"


def refused(code: str, template: str, /, *, about: object = "", **fields: Any) -> MorphdiamError:
    return MorphdiamError(Message(code, template, about=about, **fields))


def worded(text: str | MorphdiamError, front: Front) -> str:
    text = text.message if isinstance(text, MorphdiamError) else text
    return text.worded(front) if isinstance(text, Message) else text


# `warnings.catch_warnings` is process-wide, so worker threads would catch each other's warnings.
_collected: ContextVar[list[Message] | None] = ContextVar("collected_warnings", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(code: str, template: str, /, *, about: object = "", **fields: Any) -> None:
    issue(Message(code, template, about=about, **fields))


def issue(message: Message, *, is_quiet: bool = False) -> None:
    """Hand it to whoever collects warnings. Otherwise Python issues it, unless it `is_quiet`."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
    elif not is_quiet:
        warnings.warn(MorphdiamWarning(message), stacklevel=_first_outside())


def _first_outside() -> int:
    """Return the stack level of the user's own call, however deep within it the warning arose."""
    frame: FrameType | None = sys._getframe(1)
    level, inside = 1, (__package__, "contextlib")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame, level = frame.f_back, level + 1
    return level


@contextmanager
def collect_warnings() -> Iterator[list[Message]]:
    """Gather this thread's warnings in a list instead of issuing them."""
    collected: list[Message] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def notice(text: str) -> None:
    """Explain a pause: on standard error, unless a front is listening."""
    (_listener.get() or logging.getLogger(__package__).warning)(text)


@contextmanager
def notices_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def ignore_progress(fraction: float, text: str) -> None:
    """Ignore the progress, for a caller that does not care."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Return the `Progress` of a step that takes the whole from `start` to `end`."""
    return lambda fraction, text: progress(start + fraction * (end - start), text)


def one_line(text: str) -> str:
    """Spell out line breaks and control characters, which file names and files can hold."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def format_number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_rounded(value: float) -> str:
    """Round to three digits, and never with an exponent."""
    return f"{float(f'{value:.3g}'):,g}" if abs(value) < 1e5 else f"{float(f'{value:.3g}'):,.0f}"


def check_choice(value: str, choices: Iterable[str], what: str) -> str:
    """Return `value` if it is one of `choices`, and refuse it otherwise."""
    choices = list(choices)
    if value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    raise refused(
        "unknown_choice",
        "unknown {what} {value!r}{hint}; choose from {choices}",
        what=what,
        value=value,
        hint=hint,
        choices=choices,
    )
