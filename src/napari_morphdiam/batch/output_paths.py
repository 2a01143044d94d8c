"""Where each file's result goes, so that no two meet."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from napari_morphdiam.io.files import is_same_file
from napari_morphdiam.io.formats import stem_of
from napari_morphdiam.messages import refused


def output_paths_in(folder: Path, files: Sequence[Path], suffix: str = "") -> Iterator[Path]:
    """Yield FOLDER/STEM with the suffix for each file.

    Files that share a stem also keep the folders that part them.
    """
    # Windows and macOS do not tell upper from lower case.
    shared = {stem for stem, n in Counter(stem_of(f).casefold() for f in files).items() if n > 1}
    top = _common_folder(files) if shared else ""
    counts: Counter[str] = Counter()
    for file in files:
        place = Path(stem_of(file))
        if place.name.casefold() in shared:
            above = Path(os.path.abspath(file)).parent  # noqa: PTH100  (links keep their names)
            place = (above.relative_to(top) if top else Path(*above.parts[1:])) / place
            counts[key := str(place).casefold()] += 1
            if counts[key] > 1:  # such as cell.asc beside cell.swc
                place = place.with_name(f"{place.name}~{counts[key]}")
        yield folder / f"{place}{suffix}"


def _common_folder(files: Iterable[Path]) -> str:
    try:
        return os.path.commonpath({os.path.abspath(file.parent) for file in files})  # noqa: PTH100
    except ValueError:  # they are on several drives
        return ""


def refuse_replacing_inputs(
    files: Sequence[Path], targets: Iterable[Path], *, spare: Iterable[Path] = ()
) -> None:
    inputs = None
    for file, target in zip(files, targets, strict=True):
        if target.exists():
            inputs = inputs or {os.path.realpath(path) for path in (*files, *spare)}
            if os.path.realpath(target) in inputs or is_same_file(target, file):
                text = "the result would replace an input; choose another folder, or use "
                raise refused("replaces_input", text + "{option:overwrite}", about=target)
