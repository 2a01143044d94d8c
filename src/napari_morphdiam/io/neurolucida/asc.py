"""Neurolucida ASC and H5, through MorphIO."""

import io
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_morphdiam.io.files import as_text, read_bytes
from napari_morphdiam.io.metadata.image_links import checked_link
from napari_morphdiam.io.metadata.markers import Marker, with_markers
from napari_morphdiam.io.neurolucida.sections import (
    Section,
    cell_of_sections,
    is_soma_name,
    one_outline_per_soma,
)
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.markers import SPINE
from napari_morphdiam.tree.morphology import Morphology

_SECONDS = 120
_MOST_BYTES, _SNIFFED = 500_000_000, 4_000_000
_TOKENS = re.compile(r'"[^"\n]*"|;[^\n]*|[()]')
_CELL_BODY = re.compile(r"\(\s*Cell ?Body\s*\)", re.IGNORECASE)
_NAME = re.compile(r'\(\s*"([^"]*)')
_SYMBOL = re.compile(r"\(\s*[A-Za-z]")
_TREE_TYPE = re.compile(r"\(\s*(Axon|Dendrite|Apical)\s*\)", re.IGNORECASE)
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d{1,2})?+"
_IMAGE = re.compile(r'\(ImageCoords\s++Filename\s++"([^"]*+)"[^()"]*?\bCoords\s([^()"]*+)')
_POINT = re.compile(rf"\(\s*({_NUMBER})[\s,]+({_NUMBER})[\s,]+({_NUMBER})[\s,]+{_NUMBER}[^()]*\)")
# A spine is in angle brackets. A set of markers is a symbol's name, and then only brackets.
_MARKED = re.compile(
    r'"[^"\n]*+"|(?P<spine><(?:[^<>"]|"[^"\n]*+")*+>)|'
    r'(?P<markers>\(\s*+(?P<symbol>[A-Za-z]\w*+)(?:\s*+\((?:[^()"]|"[^"]*+"|\([^()]*+\))*+\))++\s*+\))'
)
_MARKER_NAME = re.compile(r'\(\s*Name\s+"([^"]+)"')


def may_be_morphology(path: Path) -> bool:
    """Return whether an HDF5 file names a morphology's two tables.

    One that holds an image does not.
    """
    try:
        with path.open("rb") as file:
            ends = file.read(_SNIFFED)
            file.seek(max(file.seek(0, os.SEEK_END) - _SNIFFED, 0))
            ends += file.read()
    except OSError:
        return True  # reading it will give the cause
    return b"points" in ends and b"structure" in ends


def read_h5(path: Path) -> Morphology:
    arrays = _through_morphio(read_bytes(path, most_bytes=_MOST_BYTES), "h5", path)
    soma = arrays["soma"]
    # One point is a sphere. More are an outline, whose diameters are only the pen's.
    somata = [soma if len(soma) < 3 else soma * (1, 1, 1, 0)] if len(soma) else []
    return _cell(arrays, somata, path)


def read_asc(path: Path) -> Morphology:
    text = as_text(read_bytes(path, most_bytes=_MOST_BYTES), str(path))
    link = _image_link(text)
    # MorphIO miscounts empty lines and comments, so it gets none, and its line numbers are mapped.
    text = _TOKENS.sub(lambda token: "" if token[0][0] == ";" else token[0], text)
    text, markers = _take_markers(text)
    text, outlines = _take_outlines(text, path)
    lines = text.split("\n")
    numbers = [number for number, line in enumerate(lines, start=1) if line.strip()]
    code = "\n".join(lines[number - 1].strip() for number in numbers) + "\n"
    code = _POINT.sub(lambda point: point[0].replace(",", " "), code) if "," in code else code
    arrays = _through_morphio(code.encode("ascii", errors="replace"), "asc", path, numbers)
    cell = _cell(arrays, one_outline_per_soma(outlines, path), path)
    return with_markers(cell, markers, path).with_provenance(image=link)


def _take_markers(text: str) -> tuple[str, list[Marker]]:
    """Split off the spines and markers, which MorphIO drops or refuses."""
    kept, markers, taken = [], [], 0
    base = None  # the point of the tree that a spine follows
    for found in _MARKED.finditer(text):
        points = [tuple(map(float, point)) for point in _POINT.findall(found[0])]
        if (
            not points
            or found[0][0] == '"'
            or _TREE_TYPE.search(found[0])
            or _CELL_BODY.search(found[0])
        ):
            continue
        before = text[taken : found.start()].rstrip()
        if before:
            last = _POINT.fullmatch(before, max(before.rfind("("), 0))
            base = last and tuple(map(float, last.groups()))
        if found["spine"]:
            markers.append(Marker(SPINE, base or points[-1]))
        else:
            name = _MARKER_NAME.search(found[0])
            markers += [Marker(name[1] if name else found["symbol"], xyz) for xyz in points]
        kept += [text[taken : found.start()], "\n" * found[0].count("\n")]
        taken = found.end()
    return "".join([*kept, text[taken:]]), markers


def _image_link(text: str) -> ImageLink | None:
    """Each plane has five numbers: the pixel's width and height, and its top left corner."""
    if (found := _IMAGE.search(text)) is None:
        return None
    numbers = [float(number) for number in re.findall(_NUMBER, found[2])[:10]]
    if len(numbers) < 5:
        return None
    spacing = numbers[9] - numbers[4] if len(numbers) == 10 else 0
    return checked_link(found[1], [numbers[0], -numbers[1], spacing or -1], numbers[2:5])


def _take_outlines(text: str, path: Path) -> tuple[str, list[Floats]]:
    """Split off the cell bodies, since MorphIO refuses a file with more than one."""
    kept, outlines = [], []
    depth = start = taken = 0
    inner: list[tuple[int, int]] = []
    for token in _TOKENS.finditer(text):
        if token[0] == "(":
            depth += 1
            if depth == 1:
                start, inner = token.start(), []
            elif depth == 2:
                opened = token.start()
        elif token[0] == ")" and depth:
            depth -= 1
            if depth == 1:
                inner.append((opened, token.end()))
            elif depth == 0:
                parts = [text[start : start + 40], *(text[a:b] for a, b in inner)]
                name = _NAME.match(parts[0])
                if any(map(_CELL_BODY.match, parts)) or (name and is_soma_name(name[1])):
                    points = [p.groups() for p in map(_POINT.fullmatch, parts[1:]) if p]
                    if points:
                        outlines.append(np.c_[np.array(points, dtype=float), np.zeros(len(points))])
                    kept += [text[taken:start], "\n" * text.count("\n", start, token.end())]
                    taken = token.end()
                elif _SYMBOL.match(parts[0]) and not any(map(_TREE_TYPE.fullmatch, parts)):
                    # MorphIO refuses the blocks that it does not know.
                    kept += [text[taken:start], "\n" * text.count("\n", start, token.end())]
                    taken = token.end()
                elif _is_untyped_tree(parts):
                    note("untyped_tree", about=path)
                    kept += [text[taken : start + 1], "(Dendrite)"]
                    taken = start + 1
    if depth:
        line = text.count("\n", 0, start) + 1
        raise MorphdiamError(
            f"{path}, line {line}: this bracket is never closed; check that the file is complete"
        )
    return "".join([*kept, text[taken:]]), outlines


def _is_untyped_tree(parts: list[str]) -> bool:
    """MorphIO drops these without a word. Markers and contours start with a name instead."""
    is_nameless = parts[0][1:].lstrip().startswith("(")
    is_typed = any(_TREE_TYPE.fullmatch(part) for part in parts[1:])
    return is_nameless and not is_typed and any(map(_POINT.fullmatch, parts[1:]))


def _through_morphio(
    data: bytes, suffix: str, path: Path, line_numbers: Sequence[int] = ()
) -> dict[str, Floats]:
    with tempfile.TemporaryDirectory(prefix="morphdiam-") as scratch:
        copy = Path(scratch) / f"cell.{suffix}"
        copy.write_bytes(data)
        command = [
            sys.executable,
            "-P",
            str(Path(__file__).with_name("morphio_child.py")),
            str(copy),
        ]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        try:
            done = subprocess.run(command, capture_output=True, timeout=_SECONDS, env=environment)
        except subprocess.TimeoutExpired:
            raise MorphdiamError(
                f"{path}: MorphIO timed out reading this file; save the file again"
            ) from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").rpartition("refused: ")[2]
        said = re.sub(r"\x1b\[[\d;]*m|:error", "", said)
        place = str(path)
        if line := re.search(rf"{re.escape(str(copy))}:(\d+)", said):
            said = said.replace(line[0], "")
            place += "".join(f", line {n}" for n in line_numbers[int(line[1]) - 1 :][:1])
        said = " ".join(said.replace(str(copy), path.name).split())[-200:] or "it crashed"
        raise MorphdiamError(f"{place}: MorphIO cannot read it ({said}); correct or save it again")
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        # MorphIO keeps single precision; going through text restores the file's own digits.
        exact = {name: arrays[name].astype(str).astype(float) for name in ("points", "soma")}
        return {**arrays, **exact}


def _cell(arrays: dict[str, Floats], somata: list[Floats], path: Path) -> Morphology:
    runs = np.split(arrays["points"], arrays["offsets"][1:].astype(int))
    columns = arrays["types"].tolist(), arrays["parents"].tolist(), (run.tolist() for run in runs)
    return cell_of_sections(map(Section, *columns), somata, path)
