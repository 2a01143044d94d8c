"""Names, arithmetic and calls. `interpreter` adds the statements."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from napari_morphdiam.io.hoc import functions, objects
from napari_morphdiam.io.hoc.limits import Refusal
from napari_morphdiam.io.hoc.lvalues import PROPERTIES, Lost, Place, Property, Variable
from napari_morphdiam.io.hoc.parser import NAMING, Node
from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.state import State
from napari_morphdiam.io.hoc.values import (
    Array,
    Collection,
    Procedure,
    Scope,
    Template,
    Unknown,
    first_unknown,
    operate,
    position,
    whole,
)

# What a simulation sets, or each section has its own of, besides the mechanisms' variables.
_SIMULATED = re.compile(r"[vt]|[ei](?:na|k|ca)|(?:na|k|ca)[io]|i_cap|i_membrane|rallbranch")


@dataclass
class Frame:
    """One call. Strings and objects are passed by reference, so `arguments` are places."""

    scope: Scope
    local: dict[str, Any] = field(default_factory=dict)
    arguments: list[Place] = field(default_factory=list)


class Expressions:
    """A node of kind `x` is worked out by the method `_on_x`."""

    def __init__(self, state: State) -> None:
        self.state, self.frame = state, Frame(state.top)
        self._methods: dict[str, Callable[..., Any]] = {
            name.removeprefix("_on_"): getattr(self, name)
            for name in dir(self)
            if name.startswith("_on_")
        }
        self._supposed: set[tuple[Template, str]] = set()
        #: Functions that steer the interpreter itself.
        self._commands: dict[str, Callable[..., Any]] = {}

    def run(self, node: Node) -> Any:
        state = self.state
        state.line = node.line
        state.budget.spend(1)
        return self._methods[node.kind](*node.parts)

    def inside(self, section: Section | Unknown, node: Node) -> Any:
        stack = self.state.stack
        height = len(stack)
        stack.append(section)
        try:
            return self.run(node)
        finally:
            del stack[height:]

    def _for(self, place: Place, node: Node) -> Any:
        """In `dend.diam = L / 9`, all that follows the dot is about `dend`."""
        return self.inside(place.section, node) if isinstance(place, Property) else self.run(node)

    def invoke(self, procedure: Procedure, scope: Scope, arguments: list[Place]) -> Any:
        raise NotImplementedError

    def holder_of(self, name: str) -> dict[str, Any]:
        frame = self.frame
        if name in frame.local:
            return frame.local
        return self.state.top.names if name in frame.scope.external else frame.scope.names

    def place_of(self, node: Node) -> Place:
        if node.kind == "name":
            return self._named(*node.parts)
        if node.kind == "index":
            return self._item(*node.parts)
        if node.kind == "member":
            return self._part(self.single(self.run(node.parts[0])), node.parts[1])
        if node.kind == "argument":
            return self._passed(*node.parts)
        if node.kind == "call" and node.parts[0].kind in NAMING and len(node.parts[1]) == 1:
            return self._along(self.place_of(node.parts[0]), node.parts[1])
        raise Refusal("this expression cannot be assigned a value; correct the statement")

    def _named(self, name: str) -> Place:
        holder = self.holder_of(name)
        if name in holder:
            return Variable(holder, name)
        if name in PROPERTIES:
            return Property(self.state.current, name)
        if _SIMULATED.fullmatch(name) or self.state.is_biophysical(name):
            return Lost(Unknown(name))
        if name in self.frame.scope.assigned and holder is not self.state.top.names:
            return Variable(holder, name, 0.0)
        known = functions.CONSTANTS.get(name) or self.state.templates.get(name)
        return Variable(holder, name, known or Unknown(name))

    def _item(self, base: Node, indices: list[Node]) -> Place:
        array = self.run(base)
        values = [self.run(index) for index in indices]
        if isinstance(array, Section | Scope):  # NEURON lets `soma[0]` stand for a lone `soma`
            array = Collection("List", [array])
        elif isinstance(array, Template) and len(values) == 1 and not first_unknown(*values):
            return Variable([array.objects[position(values[0], len(array.objects))]], 0)
        if unknown := first_unknown(array, getattr(array, "doubt", None), *values):
            return Lost(unknown, array if isinstance(array, Array | Collection) else None)
        if isinstance(array, Collection) and len(values) == 1:
            return Variable(array.items, position(values[0], len(array.items)))
        if isinstance(array, Array) and len(values) == len(array.sizes):
            return Variable(array.items, tuple(map(position, values, array.sizes)), array.blank)
        raise Refusal("this is not an array with that number of indices; correct the statement")

    def _part(self, owner: Any, name: str) -> Place:
        if isinstance(owner, Scope):
            return Variable(owner.names, name, Unknown(f"{owner.name}.{name}"))
        if isinstance(owner, Section | Unknown) and name in PROPERTIES:
            return Property(owner, name)
        return Lost(first_unknown(owner) or Unknown(name))

    def _passed(self, sort: str, which: str) -> Place:
        index = self._on_name("i") if which == "i" else float(which)
        arguments = self.frame.arguments
        if isinstance(index, Unknown) or not 1 <= whole(index) <= len(arguments):
            return Lost(Unknown(f"the argument ${sort}{which}"))
        return arguments[whole(index) - 1]

    def _along(self, place: Place, arguments: list[Node]) -> Place:
        values = [self._for(place, argument) for argument in arguments]
        if isinstance(place, Property) and len(values) == 1:
            return Property(place.section, place.name, values[0])
        return Lost(Unknown("a mechanism's variable"))

    @staticmethod
    def single(value: Any) -> Any:
        """An array without an index stands for its first item."""
        if isinstance(value, Array):
            return value.items.get((0,) * len(value.sizes), value.blank)
        return value

    def _on_constant(self, value: Any) -> Any:
        return value

    def _on_group(self, node: Node) -> Any:
        return self.run(node)

    def _on_span(self, first: Node, last: Node) -> Any:
        return self.run(first), self.run(last)

    def _on_name(self, name: str) -> Any:
        holder = self.holder_of(name)
        return holder[name] if name in holder else self._named(name).get()

    def _on_index(self, base: Node, indices: list[Node]) -> Any:
        return self._item(base, indices).get()

    def _on_argument(self, sort: str, which: str) -> Any:
        return self._passed(sort, which).get()

    def _on_member(self, base: Node, name: str) -> Any:
        owner = self.single(self.run(base))
        if isinstance(owner, Collection):
            return owner if name == "x" else objects.call_method(self.state, owner, name, [])
        return self._method(owner, name, None)

    def _on_operate(self, sign: str, left: Node, right: Node) -> Any:
        # hoc works out both sides of && and ||, whatever the first gives.
        return operate(sign, self.single(self.run(left)), self.single(self.run(right)))

    def _on_assign(self, target: Node, sign: str, source: Node) -> Any:
        place = self.place_of(target)
        value = self.single(self._for(place, source))
        if isinstance(place, Variable) and isinstance(array := place.get(), Array):
            place = Variable(array.items, (0,) * len(array.sizes), array.blank)
        if sign and isinstance(place, Property) and place.name == "diam" and place.x is None:
            place.change_each(self.state, lambda old: operate(sign, old, value))
            return Unknown("a diameter that was changed in each segment")
        if sign:
            value = operate(sign, place.get(), value)
        place.set(self.state, value)
        return value

    def _on_pointer(self, target: Node) -> Unknown:
        """Whoever is given a pointer may write through it."""
        place, unknown = self.place_of(target), Unknown("a variable that is passed by pointer")
        if target.kind == "index":
            place = Lost(unknown, self.run(target.parts[0]))
        elif isinstance(place, Variable) and isinstance(array := place.get(), Array):
            place = Lost(unknown, array)
        place.set(self.state, unknown)
        return unknown

    def _on_call(self, callee: Node, arguments: list[Node]) -> Any:
        if callee.kind == "member":
            return self._method(self.single(self.run(callee.parts[0])), callee.parts[1], arguments)
        if callee.kind != "name":
            return self._along(self.place_of(callee), arguments).get()
        name, state = callee.parts[0], self.state
        for scope in (self.frame.scope, state.top):
            if isinstance(procedure := scope.names.get(name), Procedure):
                return self.invoke(procedure, scope, self.passing(arguments))
        if name in self._commands:
            return self._commands[name](arguments)
        if name in PROPERTIES or _SIMULATED.fullmatch(name):
            return self._along(self._named(name), arguments).get()
        values = [self.single(self.run(argument)) for argument in arguments]
        state.line = callee.line
        return functions.call(state, name, values)

    def _method(self, owner: Any, name: str, arguments: list[Node] | None) -> Any:
        """`arguments` is None where there are no brackets, which hoc lets a call leave out."""
        state = self.state
        if isinstance(owner, Scope) and isinstance(procedure := owner.names.get(name), Procedure):
            return self.invoke(procedure, owner, self.passing(arguments or []))
        if isinstance(owner, objects.Reference):
            return objects.ask_reference(state, owner, name)
        if not isinstance(owner, Section | Collection | Unknown) and arguments is not None:
            raise Refusal(f"{name[:40]}() is not defined, and could change the geometry; remove it")
        if isinstance(owner, Unknown):
            state.budget.spend(len(state.templates))
            for template in list(state.templates.values()):
                if isinstance(template.scope.names.get(name), Procedure):
                    self._suppose_call(owner, template, name, arguments or [])
        if arguments is None:
            return self._part(owner, name).get()
        if isinstance(owner, Section):
            return self._along(self._part(owner, name), arguments).get()
        places = self.passing(arguments)
        values = [place.get() for place in places]
        if isinstance(owner, Collection):
            return objects.call_method(state, owner, name, values)
        # NEURON's objects fill the strings and vectors that they are given.
        for place, value in zip(places, values, strict=True):
            if isinstance(value, str):
                place.set(state, owner)
            elif isinstance(value, Collection) and value.kind == "Vector":
                state.spoil(value, owner)
        if name in ("get_loc", "preloc", "postloc", "push"):
            state.stack.append(owner)
        return owner

    def _suppose_call(
        self, doubt: Unknown, template: Template, name: str, arguments: list[Node]
    ) -> None:
        """An unknown object could be any of this template's."""
        if (template, name) in self._supposed:  # as when its `size` calls a Graph's `size`
            return
        self._supposed.add((template, name))
        before, self.state.doubt = self.state.doubt, doubt
        for scope in list(template.objects):
            if isinstance(procedure := scope.names.get(name), Procedure):
                self.invoke(procedure, scope, self.passing(arguments))
        self.state.doubt = before
        self._supposed.remove((template, name))

    def passing(self, arguments: list[Node]) -> list[Place]:
        places: list[Place] = []
        for node in arguments:
            place = self.place_of(node) if node.kind in ("name", "index", "argument") else None
            value = place.get() if place else self.run(node)
            if not isinstance(place, Variable) or isinstance(value, float | Array):
                place = Variable([self.single(value)], 0)
            elif isinstance(value, Unknown):  # perhaps a number, which is passed by value
                place = Variable([value], 0)
            places.append(place)
        return places
