"""Filling in a report's template."""

import base64

import jinja2
from matplotlib.figure import Figure

from napari_morphdiam.figures.pictures import picture_bytes
from napari_morphdiam.version import __version__


def page_bytes(template: str, **values: object) -> bytes:
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    environment.filters |= {"encoded": _encoded, "base64": _base64}
    text = environment.get_template(f"{template}.html.jinja").render(version=__version__, **values)
    return text.encode(errors="backslashreplace")


def _encoded(figure: Figure) -> str:
    return _base64(picture_bytes(figure, dpi=90))


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
