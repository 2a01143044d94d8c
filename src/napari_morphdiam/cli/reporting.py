"""What the commands say on standard error."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from napari_morphdiam.messages import (
    Message,
    MorphdiamError,
    Progress,
    collect_warnings,
    one_line,
    worded,
)
from napari_morphdiam.notes import sorted_out
from napari_morphdiam.options import Front

REFUSED = 2


def say(text: str) -> None:
    print(one_line(text), file=sys.stderr)


def report(kind: str, text: str) -> None:
    say(f"{kind}: {text}")


def report_refusal(refusal: MorphdiamError | Message) -> None:
    report("error", worded(refusal, Front.COMMAND))


def say_notes(about: str, notes: Sequence[str]) -> None:
    if notes:
        say(f"notes on {about}:")
    for text in notes:
        say(f"  {text}")


def _say_all(said: list[Message]) -> None:
    warnings, blocks = sorted_out(said, Front.COMMAND)
    for text in warnings:
        report("warning", text)
    for about, notes in blocks.items():
        say_notes(about, notes)


@contextmanager
def printed_warnings() -> Iterator[None]:
    """Print the warnings and notes of work that succeeds. A refusal stays a single line."""
    with collect_warnings() as said:
        yield
    _say_all(said)


@contextmanager
def warnings_even_if_refused() -> Iterator[None]:
    """Print the warnings of a refused study, since the cells that were left out explain the
    refusal.
    """
    with collect_warnings() as said:
        try:
            yield
        finally:
            _say_all(said)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a progress bar, but only on a terminal."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1000, disable=None, leave=False, bar_format=layout) as bar:

        def show(fraction: float, text: str) -> None:
            bar.set_description_str(one_line(text), refresh=False)
            bar.update(int(1000 * fraction) - bar.n)

        yield show
