"""NEURON's `.hoc` and `.nrn` files. The script is followed on paper, and nothing is run."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from napari_morphdiam.io.hoc.geometry import Tracing
from napari_morphdiam.io.hoc.interpreter import Interpreter, Leave
from napari_morphdiam.io.hoc.limits import Refusal
from napari_morphdiam.io.hoc.naming import listed_types, told_types
from napari_morphdiam.io.hoc.parser import Node
from napari_morphdiam.io.hoc.state import State
from napari_morphdiam.io.hoc.values import Procedure, Scope, Template
from napari_morphdiam.io.nodes import SectionTypes, note_mechanisms
from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import Morphology


def read_hoc(path: Path, section_types: SectionTypes | None = None) -> Morphology:
    state = State(path)
    try:
        interpreter = Interpreter(state)
        with contextlib.suppress(Leave):
            interpreter.run_file(path)
            if not any(section.is_shaped for section in state.sections):
                _make_the_cell(interpreter, path)
    except Refusal as refusal:
        raise _not_followed(state.place, refusal) from None
    except RecursionError:
        raise _not_followed(state.place, "this is nested too deeply; simplify it") from None
    return _cell(state, path, section_types)


def _not_followed(place: object, cause: object) -> MorphdiamError:
    text = "{cause}; or run the model in NEURON, and take its cell with md.from_neuron in Python"
    return refused("hoc_not_followed", text, about=place, cause=str(cause))


def _make_the_cell(interpreter: Interpreter, path: Path) -> None:
    """Make the cell of a file that only defines a template."""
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


def _cell(state: State, path: Path, section_types: SectionTypes | None) -> Morphology:
    if not any(section.is_shaped for section in state.sections):
        calls = " or ".join(f"{name[:40]}()" for name in _builders(state.top)[:3])
        remedy = (
            f"add a call to {calls} at the end"
            if calls
            else "open the file that holds the geometry"
        )
        raise _not_followed(path, f"no section is given points, L or diam; {remedy}")
    objects = [scope for template in state.templates.values() for scope in template.objects]
    told = told_types(state.sections, section_types)
    tracing = Tracing(state.sections, listed_types([state.top, *objects]), told)
    for section in state.sections:
        try:
            section.check()
        except Refusal as refusal:
            raise _not_followed(section.place, refusal) from None
        if not section.parent and (section.children or section.is_shaped):
            tracing.add_tree(section)
    for section in state.sections:
        if section.parent and section not in tracing.seen:
            raise MorphdiamError(
                f"{section.place}: {section.name[:40]} is connected to a loop of sections; remove "
                "one connect statement"
            )
    tracing.counts["unused_sections"] = len(state.sections) - len(tracing.seen)
    cell = tracing.cell(str(path), state.recorded_at)
    note_mechanisms(str(path), state.mechanisms - {"ion"})
    if unused := [name for name, t in state.templates.items() if _is_unused_cell(t)]:
        note("unused_template", about=path, name=unused[0][:40])
    return cell


def _is_unused_cell(template: Template) -> bool:
    """A template without procedures cannot shape its sections, and so holds no cell."""
    can_shape = any(isinstance(part, Procedure) for part in template.scope.names.values())
    return template.has_sections and can_shape and not template.objects


def _builders(scope: Scope) -> list[str]:
    """Return the procedures that shape sections, themselves or through others, and that
    none calls.
    """
    uses = {n: set(_words(p.body)) for n, p in scope.names.items() if isinstance(p, Procedure)}
    shaping = {"pt3dadd", "L", "diam"}
    while more := {name for name, words in uses.items() if words & shaping} - shaping:
        shaping |= more
    called = {word for name, words in uses.items() for word in words - {name}}
    return [name for name in uses if name in shaping and name not in called]


def _words(body: Node) -> Iterator[str]:
    pending: list[object] = [body]
    while pending:
        part = pending.pop()
        if isinstance(part, Node):
            pending += ["pt3dadd"] if part.kind == "point" else part.parts
        elif isinstance(part, list | tuple):
            pending += part
        elif isinstance(part, str):
            yield part
