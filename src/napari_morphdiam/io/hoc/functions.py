"""NEURON's built-in functions: those that are worked out, and those that are safe to skip."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_morphdiam.io.hoc import objects
from napari_morphdiam.io.hoc.limits import MOST_CHARACTERS, Refusal
from napari_morphdiam.io.hoc.lvalues import Property
from napari_morphdiam.io.hoc.sections import Point, Section
from napari_morphdiam.io.hoc.state import State
from napari_morphdiam.io.hoc.tokens import Tokens
from napari_morphdiam.io.hoc.values import (
    EPSILON,
    Collection,
    Unknown,
    calculate,
    first_unknown,
    number,
    position,
)

CONSTANTS = {"PI": math.pi, "E": math.e, "DEG": math.degrees(1), "PHI": (1 + 5**0.5) / 2}
_MATHS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "atan", "atan2", "tanh", "erf")},
    **{name: getattr(math, name) for name in ("erfc", "exp", "log", "log10", "sqrt")},
    "abs": abs,
    "int": lambda x: int(x + math.copysign(EPSILON, x)),
}
# These print, draw, simulate or ask, and leave every section as it is.
_HARMLESS = re.compile(
    "argtype|printf|fprint|wopen|psection|topology|distance|ri|ismembrane|ion_style|ion_charge|"
    "ion_register|nernst|ghk|finitialize|fcurrent|fadvance|frecord_init|init|stdinit|run|"
    "continuerun|batch_run|batch_save|setdt|set_v_init|cvode_active|cvode_local|use_mcell_ran4|"
    "mcell_ran4_init|startsw|stopsw|getcwd|nrnversion|unix_mac_pc|nrn_load_dll|pt3dstyle|spine3d|"
    "doNotify|doEvents|nrnmainmenu|nrncontrolmenu|nrnpointmenu|nrnsecmenu|nrnglobalmechmenu|"
    "newPlotV|newPlotI|newPlotS|addplot|flushPlot|fast_flushPlot|graph|graphmode|plot|plt|"
    "pwman_place|xpanel|xlabel|xbutton|xvalue|xpvalue|xmenu|xcheckbox|xradiobutton|xstatebutton|"
    "xvarlabel|xfixedvalue|xslider|variable_domain|units|object_id|allobjects|allobjectvars|"
    "this_section|this_node|parent_section|parent_node|fstim|fclamp|fsyn|boolean_dialog|"
    "load_proc|load_func|load_template|continue_dialog|xred|hoc_stdout|secorder|prstim|coredump_on_error|show_errmess_always"
)
_FIELD = re.compile(r"%(?:%|([-+ 0#]{0,3}\d{0,2}(?:\.\d{1,2})?)l?([difegs]))|%")


def is_function(name: str) -> bool:
    return name in _MATHS or name in _WORKED_OUT or bool(_HARMLESS.fullmatch(name))


def call(state: State, name: str, values: list[Any]) -> Any:
    if name in _MATHS:
        return calculate(_MATHS[name], *values)
    if name in _WORKED_OUT:
        counts, function = _WORKED_OUT[name]
        if len(values) not in counts:
            raise Refusal(f"{name} with {len(values)} arguments is not understood; remove it")
        result = function(state, *values)
        return 1.0 if result is None else result
    if _HARMLESS.fullmatch(name) or state.is_biophysical(name):
        return Unknown(f"{name}()")
    raise Refusal(f"{name[:40]}() is not understood, and could change the geometry; remove it")


def formatted(form: Any, *values: Any) -> str | Unknown:
    """Return the text that `sprint` makes."""
    remaining, unknown = list(values[::-1]), first_unknown(form, *values)

    def fill(field: re.Match[str]) -> str:
        return "%" if field[0] == "%%" else f"%{field[1]}{field[2]}" % (remaining.pop(),)

    if unknown or not all(isinstance(value, str | float) for value in values):
        return unknown or Unknown("the name of an object")
    try:
        text = _FIELD.sub(fill, form)
    except (TypeError, ValueError, IndexError, OverflowError):
        return Unknown("the format of sprint")
    return text if len(text) <= MOST_CHARACTERS else Unknown("a very long string")


def text(value: Any) -> str:
    if isinstance(value, Unknown):
        raise value.refusal()
    if not isinstance(value, str):
        raise Refusal("a string is needed here; correct the statement")
    return value


def _point(x: Any, y: Any, z: Any, diameter: Any) -> Point:
    # A negative diameter marks a spine, and NEURON takes its size.
    return number(x), number(y), number(z), abs(number(diameter))


def add_point(state: State, *values: Any) -> None:
    section = state.editable(state.current)
    if not isinstance(values[0], Collection):
        section.add_point(_point(*values))
        return
    columns = [objects.known_items(value, "Vector") for value in values]
    state.budget.spend(len(columns[0]))
    for row in zip(*columns, strict=False):
        section.add_point(_point(*row))


def _change(state: State, index: Any, *values: Any) -> None:
    section = state.editable(state.current)
    row = position(index, len(section.points))
    place = section.points[row][:3] if len(values) == 1 else ()
    section.splice(row, row + 1, [_point(*place, *values)])


def _insert(state: State, index: Any, *values: Any) -> None:
    section = state.editable(state.current)
    row = position(index, len(section.points) + 1)
    state.budget.count_point()
    section.splice(row, row, [_point(*values)])


def _remove(state: State, index: Any) -> None:
    section = state.editable(state.current)
    row = position(index, len(section.points))
    section.splice(row, row + 1, [])


def _fix_points(state: State, flag: Any) -> float:
    state.be_sure()
    before, state.points_are_fixed = state.points_are_fixed, bool(number(flag))
    return float(before)


def _define_shape(state: State) -> None:
    state.budget.spend(len(state.sections))
    for section in state.sections:
        # Only a taper's membrane changes by being drawn.
        if not state.doubt or (not section.points and len(section.diameters) > 1):
            state.editable(section).draw()


def _scan(state: State) -> float:
    state.be_sure()
    return (state.table or state.script).scan()


def _open_table(state: State, *name: Any) -> None:
    state.be_sure()
    path = state.sources.find(text(name[0]), Path(state.file)) if name else None
    state.table = Tokens(state.sources.text(path)) if path else None


def _push(state: State, name: Any) -> None:
    state.budget.spend(len(state.sections))
    named = (section for section in state.sections if section.full_name == name)
    state.stack.append(state.doubt or next(named, Unknown("push_section()")))


def _pop(state: State) -> None:
    if state.doubt:
        state.stack[-1:] = [state.doubt]
    else:
        del state.stack[-1:]


def _compare(state: State, first: Any, second: Any) -> Any:
    unknown = first_unknown(first, second)
    return unknown or float((text(first) > text(second)) - (first < second))


def _asking(question: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function of the current section, whose answer is unknown if anything in it is."""
    return lambda state, *values: (
        first_unknown(state.current, *values) or question(state.current, *values)
    )


def _coordinate(column: int) -> Callable[..., Any]:
    return _asking(lambda section, row: section.points[position(row, len(section.points))][column])


_WORKED_OUT: dict[str, tuple[tuple[int, ...], Callable[..., Any]]] = {
    # NEURON ignores a fifth argument, which Imaris and older programs write.
    "pt3dadd": ((4, 5), lambda state, *values: add_point(state, *values[:4])),
    "pt3dclear": ((0, 1), lambda state, *_: state.editable(state.current).clear()),
    "pt3dchange": ((2, 5), _change),
    "pt3dinsert": ((5,), _insert),
    "pt3dremove": ((1,), _remove),
    "pt3dconst": ((1,), _fix_points),
    "define_shape": ((0,), _define_shape),
    "disconnect": ((0,), lambda state: state.editable(state.current).join(None)),
    "delete_section": ((0,), lambda state: state.delete(state.editable(state.current))),
    "push_section": ((1,), _push),
    "pop_section": ((0,), _pop),
    "set_ra": ((0,), lambda state: Property(Unknown("set_ra()"), "Ra").set(state, None)),
    "fscan": ((0,), _scan),
    "ropen": ((0, 1), _open_table),
    "strcmp": ((2,), _compare),
    "issection": ((1,), lambda state, name: state.is_chosen(state.current, name, whole=True)),
    "secname": ((0,), _asking(lambda section: section.full_name)),
    "n3d": ((0,), _asking(lambda section: float(len(section.points)))),
    "arc3d": ((1,), _asking(lambda section, row: section.arcs[position(row, len(section.points))])),
    "area": ((1,), _asking(lambda section, x: section.area_at(number(x)))),
    "lambda_f": ((1,), _asking(Section.length_constant)),
    "parent_connection": ((0,), _asking(lambda section: section.parent_x)),
    "section_orientation": ((0,), _asking(lambda section: float(section.is_reversed))),
    **{name: ((1,), _coordinate(i)) for i, name in enumerate(("x3d", "y3d", "z3d", "diam3d"))},
}
