"""NEURON's `.hoc` and `.nrn` files. The script is followed on paper, and nothing is run."""

import contextlib
import re
from pathlib import Path

from napari_morphdiam.io.hoc.interpreter import Interpreter, Leave
from napari_morphdiam.io.hoc.limits import Refusal
from napari_morphdiam.io.hoc.naming import listed_types
from napari_morphdiam.io.hoc.state import State
from napari_morphdiam.io.hoc.tracing import Tracing
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.morphology import Morphology

_SIGNS = re.compile(
    r"""^[ \t{]*+(?:
        create[ \t]++[A-Za-z_]\w*+[ \t]*+(?:[\[,}]|//|/\*|$)
        |begintemplate[ \t]++\w
        |(?:proc|obfunc)[ \t]++\w++[ \t]*+\(\)
        |(?:load_file|xopen)[ \t]*+\("
        |objref[ \t]++\w
        |(?:[\w\[\]]++[ \t{]++)?pt3d(?:add|clear)[ \t]*+\(
    )""",
    re.VERBOSE | re.MULTILINE,
)


def looks_like_hoc(start: str) -> bool:
    """Whether the first part of a file's text has a statement that only hoc has."""
    return bool(_SIGNS.search(start.replace("\r", "\n")))


def read_hoc(path: Path) -> Morphology:
    state = State(path)
    try:
        interpreter = Interpreter(state)
        with contextlib.suppress(Leave):
            interpreter.run_file(path)
            if not any(section.is_shaped for section in state.sections):
                _make_the_cell(interpreter, path)
    except Refusal as refusal:
        raise MorphdiamError(f"{state.place}: {refusal}") from None
    except RecursionError:
        raise MorphdiamError(f"{state.place}: this is nested too deeply; simplify it") from None
    return _cell(state, path)


def _make_the_cell(interpreter: Interpreter, path: Path) -> None:
    """For a file that only defines a template."""
    templates = [t for t in interpreter.state.templates.values() if t.has_sections]
    # One that another makes, such as a spine, is a part of the cell.
    parts = {name for template in templates for name in template.makes}
    cells = [template for template in templates if template.scope.name not in parts]
    if len(cells) > 1:
        names = [template.scope.name[:40] for template in cells[:5]]
        raise MorphdiamError(
            f"{path}: the file has several cell templates ({', '.join(names)}) and uses none; "
            f"add the lines `objref cell` and `cell = new {names[0]}()`"
        )
    for template in cells:
        interpreter.instantiate(template, [])


def _cell(state: State, path: Path) -> Morphology:
    if not any(section.is_shaped for section in state.sections):
        raise MorphdiamError(
            f"{path}: no section is given points, L or diam; open the file that holds the "
            "geometry, or add a call to the procedure that builds it"
        )
    objects = [scope for template in state.templates.values() for scope in template.objects]
    tracing = Tracing(state.sections, listed_types([state.top, *objects]))
    for section in state.sections:
        try:
            section.check()
        except Refusal as refusal:
            raise MorphdiamError(f"{section.place}: {refusal}") from None
        if not section.parent and (section.children or section.is_shaped):
            tracing.add_tree(section)
    for section in state.sections:
        if section.parent and section not in tracing.seen:
            raise MorphdiamError(
                f"{section.place}: {section.name[:40]} is connected to a loop of sections; remove "
                "one connect statement"
            )
    tracing.notes["unused"] = len(state.sections) - len(tracing.seen)
    cell = tracing.cell(str(path))
    if unused := [name for name, t in state.templates.items() if t.has_sections and not t.objects]:
        warn(f"{path}: the template {unused[0][:40]} is never used, and so is left out")
    return cell
