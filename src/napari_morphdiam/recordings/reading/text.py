"""Finding the table in a text file: its delimiter, its first row of numbers and its header."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.recordings.reading.headings import heading_of
from napari_morphdiam.recordings.reading.scales import unit_named

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_MISSING = ("", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "--", "-", "null", "None")
_COMMENT = re.compile(r"\s*(#(?!N/A)|%|//)+\s*")
_LOOK_ALIKES = {"−": "-", "\xa0": " ", "\u202f": " "}
_PROBES = 40


@dataclass(frozen=True)
class _Layout:
    """A `delimiter` of None is any white space."""

    delimiter: str | None
    decimal: str = "."

    def cells(self, line: str) -> list[str]:
        if self.delimiter is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.delimiter)]
        row = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in row]

    def numeric_places(self, line: str) -> tuple[int, ...]:
        return tuple(i for i, cell in enumerate(self.cells(line)) if _NUMBER.fullmatch(cell))


def table_of_text(text: str, name: str) -> pd.DataFrame:
    """Return the columns under their headings, which may be empty, and indexed by the
    file's lines.
    """
    for look_alike, plain in _LOOK_ALIKES.items():
        text = text.replace(look_alike, plain)
    lines = text.rstrip().split("\n")
    if (vectors := _table_of_vectors(lines)) is not None:
        return vectors
    layout, numeric = _layout(lines, name)
    if len(numeric) > max(len(lines), 50):
        return _table_of_rows(lines, layout)

    def is_row(line: str) -> bool:
        cells = layout.cells(line)
        found = [cells[place] for place in numeric if place < len(cells)]
        found = [cell for cell in found if cell not in _MISSING]
        return len(found) > 1 and all(map(_NUMBER.fullmatch, found)) and not _COMMENT.match(line)

    def starts_rows(place: int) -> bool:
        """A preamble may have a line of numbers too, as an Axon text file does."""
        below = (line for line in lines[place + 1 : place + 9] if line.strip(" \t,;"))
        return is_row(lines[place]) and all(map(is_row, islice(below, 1)))

    if (first := next(filter(starts_rows, range(len(lines))), None)) is None:
        raise MorphdiamError(f"{name}: the rows differ in length; save the file again as CSV")
    if _is_count_or_numbering(lines, first, layout):
        first += 1
    last = len(lines)
    while not re.match(r"[\s\"]*[-+.]?\d", lines[last - 1]) and not is_row(lines[last - 1]):
        last -= 1
    preamble = [line for line in lines[:first] if line.strip(' \t,;"')]
    table = _numbers(lines[first:last], first + 1, preamble, layout, numeric, name)
    _check_count(preamble, len(table), name)
    table.columns = pd.Index(_headings(preamble, layout, table.shape[1]))
    return table


def _layout(lines: list[str], name: str) -> tuple[_Layout, tuple[int, ...]]:
    """Return how the rows are written, and which of their cells are numbers, judged all along the
    file.
    """
    filled = [line for line in lines[:: 1 + len(lines) // 10_000] if line.strip(" \t,;")]
    probes = filled[len(filled) // 10 :: 1 + len(filled) // _PROBES]
    probes = [line for line in probes if not _COMMENT.match(line)]

    def rows(layout: _Layout) -> list[str]:
        return [line for line in probes if len(layout.numeric_places(line)) > 1]

    # A comma parts cells only if nothing else does, since it may be a decimal comma.
    layouts = [_Layout(delimiter) for delimiter in ("\t", ";", "|", None, ",")]
    most = max(len(rows(layout)) for layout in layouts)
    if most <= len(probes) / 4:
        has_numbers = sum(bool(_NUMBER.fullmatch(x.strip())) for x in probes) > len(probes) / 2
        cause = "there is only one column" if has_numbers else "there is no table of numbers"
        raise MorphdiamError(f"{name}: {cause}; save the recording as columns of time and voltage")
    layout = next(layout for layout in layouts if len(rows(layout)) >= 0.8 * most)
    found = rows(layout)
    if layout.delimiter is None and all(re.search(r",\s", line) for line in found):
        layout = _Layout(",")
    spaced = {_Layout(None).numeric_places(line) for line in found}
    if layout.delimiter == "\t" and len(spaced) == 1 < len(set(map(layout.numeric_places, found))):
        # Tabs that only line the columns up.
        layout = _Layout(None)
    numeric = tuple(sorted({place for line in found for place in layout.numeric_places(line)}))
    cells = [cell for line in found for cell in layout.cells(line) if _NUMBER.fullmatch(cell)]
    has_commas = sum("," in cell for cell in cells) > sum("." in cell for cell in cells)
    return _Layout(layout.delimiter, "," if has_commas else "."), numeric


def _is_count_or_numbering(lines: list[str], place: int, layout: _Layout) -> bool:
    """Return whether a row is NEURON's count of rows and columns, or numbers that head
    the columns.
    """
    cells, below = (layout.cells(line) for line in [*lines[place : place + 2], ""][:2])
    cells = [cell for cell in cells if cell]
    if not all(cell.isdecimal() for cell in cells):
        return False
    if cells == [str(number) for number in range(len(cells))]:
        return True
    return len(cells) == 2 and int(cells[0]) > 2 and int(cells[1]) == sum(map(bool, below))


def _check_count(preamble: list[str], rows: int, name: str) -> None:
    is_clipboard = len(preamble) > 1 and preamble[-2].startswith("label:")
    count = re.fullmatch(r"\s*(\d+)(\s+\d+)?\s*", preamble[-1]) if is_clipboard else None
    if count and int(count[1]) > rows + 1:
        warn(
            "rows_missing",
            "the header announces {announced} rows, but there are {count}; check that the "
            "file is complete",
            about=name,
            announced=count[1],
            count=rows,
        )


def _numbers(
    lines: list[str],
    first_line: int,
    preamble: list[str],
    layout: _Layout,
    numeric: tuple[int, ...],
    name: str,
) -> pd.DataFrame:
    width = max(len(layout.cells(lines[0])), numeric[-1] + 1)

    def parsed(rows: list[str]) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO("\n".join(rows).encode()),
            sep=layout.delimiter or r"\s+",
            decimal=layout.decimal,
            header=None,
            names=range(width),
            dtype={place: float if place in numeric else object for place in range(width)},
            na_values=_MISSING,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    try:
        table = parsed(lines)
    except ValueError:
        # Only an untidy file pays for a look at each line.
        skipped = {*preamble, *_headings_between(lines, layout, numeric)}
        rows = [
            "" if line in skipped else _tidied(line, layout, numeric, width, f"{name}, line {at}")
            for at, line in enumerate(lines, first_line)
        ]
        try:
            table = parsed(rows)
        except ValueError:
            raise MorphdiamError(
                f"{name}: the rows differ in length; save the file again as CSV"
            ) from None
    table.index = pd.RangeIndex(first_line, first_line + len(table), name="line")
    return table.dropna(how="all")


def _headings_between(lines: list[str], layout: _Layout, numeric: tuple[int, ...]) -> Iterator[str]:
    """Yield the lines of text between two sweeps, where the first row's time comes again."""
    firsts, between, before = layout.cells(lines[0]), list[str](), lines[0]

    def starts_again(line: str) -> bool:
        cells = zip(firsts, layout.cells(before), layout.cells(line), strict=False)
        return any(first == now != then for first, then, now in cells)

    for line in filter(str.strip, lines):
        cells = layout.cells(line)
        found = [cells[place] for place in numeric if place < len(cells)]
        if len(found) < 2 or not all(_NUMBER.fullmatch(c) or c in _MISSING for c in found):
            between.append(line)
            continue
        # A block from another place in the cell is no further sweep.
        if between and starts_again(line) and not heading_of(" ".join(between)).is_elsewhere:
            yield from between
        between, before = [], line


def _tidied(line: str, layout: _Layout, numeric: tuple[int, ...], width: int, where: str) -> str:
    cells = layout.cells(re.split(r"#(?!N/A)|%|//", line)[0] if line[-1:] != '"' else line)
    if _COMMENT.match(line):
        return ""
    if any(cells[width:]):
        raise MorphdiamError(
            f"{where}: this row has {len(cells)} cells and the others have {width}; correct it"
        )
    for cell in (cells[place] for place in numeric if place < len(cells)):
        is_number = _NUMBER.fullmatch(cell) and {".": ",", ",": "."}[layout.decimal] not in cell
        if not is_number and cell not in _MISSING and cell.lower().lstrip("+-") != "inf":
            raise MorphdiamError(
                f"{where}: {cell[:40]!r} is not a number like the rest; correct or delete the line"
            )
    return (layout.delimiter or " ").join(f'"{cell}"' for cell in cells[:width])


def _table_of_vectors(lines: list[str]) -> pd.DataFrame | None:
    """Return the times and then each sweep, as NEURON's Vector.printf writes one after another."""
    try:
        steps = np.diff(np.array(" ".join(lines[:10]).split(), dtype=float))
        if len(steps) < 9 or (steps < 0).any() or len(lines[0].split()) not in (1, 5):
            return None
        values = np.array(" ".join(lines).split(), dtype=float)
    except ValueError:
        return None
    count = int(np.argmax(np.diff(values) < 0)) + 1
    if count < 10 or len(values) % count:
        return None
    table = pd.DataFrame(values.reshape(-1, count).T)
    return table.set_axis([""] * table.shape[1], axis=1)


def _table_of_rows(lines: list[str], layout: _Layout) -> pd.DataFrame:
    """Return a table saved on its side, with the times in one row and each sweep in another."""
    headings, columns = [], []
    for line in lines:
        cells = layout.cells(line)
        if len(layout.numeric_places(line)) > 50:
            headings.append("" if _NUMBER.fullmatch(cells[0]) else cells.pop(0))
            values = pd.Series(cells).str.replace(",", ".")
            columns.append(pd.to_numeric(values, errors="coerce"))
    table = pd.concat(columns, axis=1)
    table.columns, table.index = pd.Index(headings), pd.RangeIndex(1, len(table) + 1, name="column")
    return table


def _headings(preamble: list[str], layout: _Layout, width: int) -> list[str]:
    """Return the last lines above the numbers that have a cell for each column, read downwards."""
    label = next((line for line in preamble[-2:] if line.startswith("label:")), None)
    if label is not None and width == 2:
        # NEURON's times are in ms, but a recording that was loaded into it may be in anything.
        return ["time", label.removeprefix("label:").strip(" \t,;")]
    rows: list[list[str]] = []
    for line in reversed(preamble[-4:]):
        if not re.search(r"\w", line):
            continue
        cells = _header_cells(line, layout, width)
        if cells is None:
            if rows or not _COMMENT.match(line):
                break
            continue
        if all(unit_named(cell.strip("()[]")) or not cell.strip("-") for cell in cells):
            rows.append([f"({cell.strip('()[]')})" if cell else "" for cell in cells])
            continue
        is_about_sweeps = all(map(_NUMBER.fullmatch, cells[1:])) and re.search(r"[^\W\d]", cells[0])
        if is_about_sweeps and heading_of(cells[0]).kind not in ("time", ""):
            continue  # such as each sweep's current, in a row below their names
        is_telling = any(heading_of(cell).kind for cell in cells)
        if is_telling or not rows:
            rows.append(cells)
        if is_telling:
            break
    headings = [" ".join(filter(None, parts)) for parts in zip(*reversed(rows), strict=True)]
    return _with_signals(headings, preamble, layout) if headings else [""] * width


def _header_cells(line: str, layout: _Layout, width: int) -> list[str] | None:
    if comment := _COMMENT.match(line):
        line = line[comment.end() :]
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|\S+', line):
        if words and (word[0] in "([/" or words[-1][-1] == "/" or (unit_named(word) and word[1:])):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"') or " ")
    ways = [_Layout(delimiter).cells(line) for delimiter in (layout.delimiter or "\t", ",", ";")]
    ways += [re.split(r"\s{2,}", line.strip()), words, line.split()]
    ways.append([cell.strip() for cell in re.findall(r"[^)\]]+[)\]]", line)])
    for cells in ways:
        if len(cells) >= width and not any(cells[width:]):
            return cells[:width]
    # A header may lack a name for the row numbers, as R writes it, or for an empty last column.
    for cells in (ways[0], words):
        if len(cells) == width - 1 > 1:
            has_row_names = line.startswith('"') and layout.delimiter is None
            return ["", *cells] if has_row_names else [*cells, ""]
    return None


def _with_signals(headings: list[str], preamble: list[str], layout: _Layout) -> list[str]:
    """An Axon text file names the channel of each column in a line of its own."""
    for cells in map(layout.cells, preamble):
        if cells[0] == "Signals=" and len(cells) == len(headings):
            pairs = zip(headings[1:], cells[1:], strict=True)
            return [headings[0], *(f"{heading} of signal {signal}" for heading, signal in pairs)]
    return headings
