"""What the commands say on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from napari_morphdiam.messages import collect_warnings, one_line

REFUSED = 2


def say(text: str) -> None:
    print(one_line(text), file=sys.stderr)


def report(kind: str, text: str) -> None:
    say(f"{kind}: {text}")


@contextmanager
def printed_warnings() -> Iterator[None]:
    """Print the warnings of work that succeeds. A refusal stays a single line."""
    with collect_warnings() as texts:
        yield
    for text in dict.fromkeys(texts):
        report("warning", text)
