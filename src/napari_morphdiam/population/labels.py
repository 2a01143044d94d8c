"""Which class each cell file is of: by the folder that it is in, or by a table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_morphdiam.io.discovery.folders import FileFinder, find_files
from napari_morphdiam.io.text.csv_rows import column_name, read_rows
from napari_morphdiam.messages import MorphdiamError, check_choice, refused, warn

_USUAL_COLUMNS = ("label", "cell_class", "class", "cell_type", "cell type", "type", "group")
_ANIMAL = re.compile(r"(animal|mouse|rat|subject)[ _]?(id)?")


@dataclass(frozen=True)
class Labelled:
    """`group` is what must not be split between training and testing, such as the lab."""

    file: Path
    label: str
    group: str | None = None


def labelled_files(
    paths: Sequence[Path],
    *,
    table: Path | None = None,
    label_column: str | None = None,
    group_column: str | None = None,
    by_animal: bool = False,
) -> list[Labelled]:
    """Return the cells of `paths` or, without any, those that the `table` names.

    With `by_animal`, the group is from the table's column of animals, if it has one.
    """
    if table is None and len(paths) == 1 and paths[0].suffix.lower() in (".csv", ".tsv"):
        table, paths = paths[0], []
    if table is not None:
        return _from_table(table, find_files(paths), label_column, group_column, by_animal)
    if label_column or group_column:
        raise refused(
            "no_labels",
            "a label or group column needs a table of labels; give the table with {option:labels}",
        )
    if not paths:
        text = "there are no cells; name their folders, or a table with {option:labels}"
        raise refused("no_cells", text)
    return _from_folders(paths)


def _from_folders(paths: Sequence[Path]) -> list[Labelled]:
    """Each folder is a class. If there is only one, the folders in it are."""
    found: dict[Path, tuple[Path, Path]] = {}
    for path in paths:
        for file in find_files([path]):
            folder = path if path.is_dir() else path.parent
            if len(paths) == 1 and file.parent != folder:
                folder /= file.relative_to(folder).parts[0]
            found.setdefault(file.resolve(), (file, folder))
    names = Counter(folder.name for folder in {f.resolve() for _, f in found.values()})
    return [
        Labelled(file, name if names[name := folder.resolve().name] == 1 else folder.as_posix())
        for file, folder in found.values()
    ]


def _spell_alike(table: Path, rows: list[dict[str, str]], column: str) -> None:
    """Names that differ only in case, spacing or how an accent is stored get the commonest form."""

    def key(name: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", name).casefold().split())

    usual: dict[str, str] = {}
    for name, _ in Counter(row[column] for row in rows).most_common():
        if (first := usual.setdefault(key(name), name)) != name and name.split() != first.split():
            warn(
                "labels_merged",
                "{label!r} is treated as {first!r}; rename it if they differ",
                about=table,
                label=name,
                first=first,
            )
    for row in rows:
        row[column] = usual[key(row[column])]


def _from_table(
    table: Path,
    files: list[Path],
    label_column: str | None,
    group_column: str | None,
    by_animal: bool,
) -> list[Labelled]:
    rows = list(read_rows(table, ["file"], if_too_long="put quotes round a name with a comma"))
    if not rows:
        raise MorphdiamError(f"{table}: the table has no rows; add one for each cell")
    names = list(rows[0][1])
    label = label_column or next((name for name in _USUAL_COLUMNS if name in names), "label")
    if by_animal and not group_column:
        filled = (name for name in names if any(row[name] for _, row in rows))
        group_column = next((n for n in filled if _ANIMAL.fullmatch(n)), None)
    label, *group = (
        check_choice(column_name(column), names, f"column of {table}")
        for column in filter(None, (label, group_column))
    )
    for column in (label, *group):
        _spell_alike(table, [row for _, row in rows], column)
    finder = FileFinder(files)
    found: dict[Path, Labelled] = {}
    for place, row in rows:
        if not all(row[column] for column in ("file", label, *group)):
            warn("incomplete_row", "the row has an empty field, and is left out", about=place)
            continue
        named = Path(row["file"].replace("\\", "/"))
        if file := finder.named(row["file"], place) if files else table.parent / named:
            entry = Labelled(file, row[label], row[group[0]] if group else None)
            if found.setdefault(file.resolve(), entry).label != entry.label:
                raise MorphdiamError(f"{place}: {named} already has another label; keep one")
    if files and len(found) < len(rows):
        warn(
            "unused_labels",
            "{count} of its rows repeat a cell, or do not match any input cell",
            about=table,
            count=len(rows) - len(found),
        )
    if files and (missing := [file for file in files if file.resolve() not in found]):
        warn(
            "unlabelled_cells",
            "{table} has no label for {count:# cell}, such as {example}",
            table=table,
            count=len(missing),
            example=missing[0],
        )
    return list(found.values())
