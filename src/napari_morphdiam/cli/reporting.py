"""What the commands say on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from napari_morphdiam.messages import Progress, collect_warnings, one_line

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


@contextmanager
def warnings_even_if_refused() -> Iterator[None]:
    """For a study, where the cells that were left out explain the refusal."""
    with collect_warnings() as texts:
        try:
            yield
        finally:
            for text in dict.fromkeys(texts):
                report("warning", text)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown only on a terminal."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1000, disable=None, leave=False, bar_format=layout) as bar:

        def show(fraction: float, text: str) -> None:
            bar.set_description_str(one_line(text), refresh=False)
            bar.update(int(1000 * fraction) - bar.n)

        yield show
