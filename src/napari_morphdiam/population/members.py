"""Reducing each cell of a population to what a study needs, so that no more is kept."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import MorphdiamError, Progress, collect_warnings, issue, warn
from napari_morphdiam.tree.morphology import Morphology

#: Cells, or their files.
Cells = Iterable[Morphology | PathLike]
Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Member(Generic[Kept]):
    """`index` is its place among the cells given, and `source` its path or its name."""

    index: int
    source: str
    kept: Kept


def members_of(
    cells: Sequence[Morphology | PathLike],
    reduce: Callable[[Morphology], Kept],
    progress: Progress,
) -> list[Member[Kept]]:
    """A cell that cannot be read or reduced is named in a warning, and left out."""
    members = []
    for index, given in enumerate(cells):
        progress(index / len(cells), "Measuring the cells")
        try:
            with collect_warnings() as said:
                cell = given if isinstance(given, Morphology) else read(given)
            for text in said:
                issue(text)
            source = cell.name if isinstance(given, Morphology) else str(given)
            members.append(Member(index, source, reduce(cell)))
        except MorphdiamError as refusal:
            warn("cell_skipped", "{cause} (it is left out)", cause=refusal)
    return members


def one_each(values: Iterable[object], cells: Sequence[object], what: str) -> list[str]:
    texts = list(map(str, values))
    if len(texts) != len(cells):
        raise MorphdiamError(
            f"there are {len(texts)} {what} for {len(cells)} cells; give one for each cell"
        )
    return texts
