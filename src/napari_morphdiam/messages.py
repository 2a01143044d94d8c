"""Refusals, warnings and progress: how the library speaks to whichever front called it."""

import difflib
import logging
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Called with the finished fraction and a short text. Raising from it stops the work.
Progress = Callable[[float, str], None]


class MorphdiamError(ValueError):
    """An error in the input or the request. Its text is one line with the cause and the remedy."""

    def __str__(self) -> str:
        return one_line(super().__str__())


class MorphdiamWarning(UserWarning):
    """A warning that the work was done, but that its result should be checked."""


# `warnings.catch_warnings` is process-wide, so worker threads would catch each other's warnings.
_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(text: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(one_line(text), MorphdiamWarning, stacklevel=3)
    else:
        collected.append(one_line(text))


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list instead of issuing them."""
    collected: list[str] = []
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
    """The `Progress` of a caller that does not care."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of a step that takes the whole from `start` to `end`."""
    return lambda fraction, text: progress(start + fraction * (end - start), text)


def one_line(text: str) -> str:
    """Spell out line breaks and control characters, which file names and files can hold."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def format_number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_rounded(value: float) -> str:
    """To three digits, and never with an exponent."""
    return f"{float(f'{value:.3g}'):,g}" if abs(value) < 1e5 else f"{float(f'{value:.3g}'):,.0f}"


def check_choice(value: str, choices: Iterable[str], what: str) -> str:
    """Return `value` if it is one of `choices`, and refuse it otherwise."""
    choices = list(choices)
    if value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    raise MorphdiamError(f"unknown {what} {value!r}{hint}; choose from {', '.join(choices)}")
