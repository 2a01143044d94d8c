"""The sweeps that a user picks, by the numbers in their names."""

import re
from collections.abc import Iterable, Sequence

from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.simulation.description.units import listed

#: Numbers, or text such as "1-3, 7". "2:5" is sweep 5 of the second recording.
SweepChoice = Iterable[int | str] | int | str | None
MOST_SWEEPS = 1000
_ITEM = re.compile(r"(?:(\d{1,9}):)?(\d{1,9})(?:-(\d{1,9}))?")


def chosen_names(files: Sequence[Sequence[Sweep]], choice: SweepChoice) -> set[str]:
    names = {sweep.name for file in files for sweep in file}
    if choice is not None:
        text = re.sub(r"\s*([-:])\s*", r"\1", ",".join(map(str, listed(choice))).replace("–", "-"))
        items = text.replace(",", " ").split()
        names = {name for item in items or [""] for name in _named_by(item, files)}
    if len(names) > MOST_SWEEPS:
        text = "there are {count:,} sweeps, and at most {most:,} are fitted; choose some with "
        raise refused(
            "too_many_sweeps", text + "{option:sweeps}", count=len(names), most=MOST_SWEEPS
        )
    return names


def _named_by(item: str, files: Sequence[Sequence[Sweep]]) -> list[str]:
    if not (parts := _ITEM.fullmatch(item)):
        raise MorphdiamError(
            f"{item!r} does not name sweeps; write numbers such as 1-3, 7, or 2:5 for sweep 5 of "
            "the second recording"
        )
    among = [file for place, file in enumerate(files, 1) if int(parts[1] or place) == place]
    wanted = range(int(parts[2]), int(parts[3] or parts[2]) + 1)
    if not (names := [sweep.name for file in among for sweep in file if sweep.number in wanted]):
        every = as_choice(files, {sweep.name for file in files for sweep in file})
        raise MorphdiamError(f"there is no sweep {item}; choose from {every}")
    return names


def as_choice(files: Sequence[Sequence[Sweep]], names: set[str]) -> str:
    """Return the text that picks these sweeps."""
    items = []
    for place, file in enumerate(files, 1):
        numbers = {sweep.number for sweep in file if sweep.name in names}
        firsts, lasts = (sorted(n for n in numbers if n + side not in numbers) for side in (-1, 1))
        for first, last in zip(firsts, lasts, strict=True):
            items.append(f"{place}:" * (len(files) > 1) + f"{first}" + f"-{last}" * (last > first))
    return ", ".join(items)
