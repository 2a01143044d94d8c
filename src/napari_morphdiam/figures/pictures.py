"""Laying out figures, and turning them into files."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam.io.files import PathLike, write_files
from napari_morphdiam.messages import check_choice

_EDITABLE_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}


class EditableFigure(Figure):
    """A figure whose text stays text in PDF and SVG, also when the user saves it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_EDITABLE_TEXT):
            super().savefig(*arguments, **options)


def panels(count: int, *, columns: int = 3, inches: float = 3.4) -> tuple[Figure, list[Axes]]:
    rows, columns = -(-count // columns), min(count, columns)
    figure = Figure(figsize=(inches * columns, 3.4 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def plain(label: object) -> str:
    """Return users' text, which Matplotlib must take neither for a formula nor for a
    hidden entry.
    """
    return str(label).replace("$", r"\$").replace("_", " ")


def picture_bytes(figure: Figure, kind: str = "png", *, dpi: int = 150) -> bytes:
    with mpl.rc_context(_EDITABLE_TEXT):
        figure.savefig(picture := io.BytesIO(), format=kind, dpi=dpi)
    return picture.getvalue()


def save_figure(figure: Figure, path: PathLike) -> Path:
    path = Path(path)
    kind = check_choice(path.suffix.lower(), (".pdf", ".svg", ".png"), "kind of picture")
    write_files({path: picture_bytes(figure, kind[1:], dpi=300)})
    return path
