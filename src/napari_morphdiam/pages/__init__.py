"""Reports as single HTML files that need nothing else."""

import base64
import io

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam.version import __version__


def page_bytes(package: str, template: str, **values: object) -> bytes:
    """Fill in one of a package's templates, which extends `page.html.jinja`."""
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (package, __name__)])
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.filters["encoded"] = _encoded
    text = environment.get_template(template).render(version=__version__, **values)
    return text.encode(errors="backslashreplace")


def panels(count: int, *, columns: int = 3, inches: float = 3.4) -> tuple[Figure, list[Axes]]:
    rows, columns = -(-count // columns), min(count, columns)
    figure = Figure(figsize=(inches * columns, 3.4 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def plain(label: object) -> str:
    """Users' text, which Matplotlib must take neither for a formula nor for a hidden entry."""
    return str(label).replace("$", r"\$").replace("_", " ")


def _encoded(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    return base64.b64encode(picture.getvalue()).decode()
