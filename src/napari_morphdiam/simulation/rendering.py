"""Filling in the templates of the model files."""

import json
import re
from functools import cache

import jinja2

from napari_morphdiam.messages import one_line
from napari_morphdiam.simulation.description import receptors, rig
from napari_morphdiam.simulation.description.membrane import DENDRITES
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.version import __version__

_LONGEST_QUOTE = 200
_MARKUP = re.compile(r"[\\`*<>\[\]]|&(?=\S)|(?<![^\W_])_|_(?![^\W_])")


def quoted(text: str) -> str:
    """Return users' text as one short line of ASCII in quotes, which cannot end a comment early."""
    return json.dumps(text[:_LONGEST_QUOTE])


def markdown(text: str) -> str:
    """Return users' text as one line, in which nothing is a tag, a link or an emphasis."""
    return _MARKUP.sub(r"\\\g<0>", one_line(text))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        auto_reload=False,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"dendrites": DENDRITES, "rig": rig, "block": receptors}
    environment.filters["quoted"] = quoted
    environment.filters["markdown"] = markdown
    environment.filters["number"] = number = "{:.12g}".format
    environment.filters["numbers"] = lambda values: ", ".join(map(number, values))
    return environment


def render(file_name: str, model: Model, **values: object) -> bytes:
    template = _environment().get_template(f"{file_name}.jinja")
    text = template.render(model=model, cell=model.cell, version=__version__, **values)
    return text.encode()
