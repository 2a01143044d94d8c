"""Follows a script's statements on a model of NEURON that holds nothing but geometry."""

import contextlib
import functools
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from napari_morphdiam.io.hoc import functions, objects
from napari_morphdiam.io.hoc.expressions import Expressions, Frame
from napari_morphdiam.io.hoc.limits import MOST_CALLS, MOST_DIMENSIONS, Refusal
from napari_morphdiam.io.hoc.lvalues import PROPERTIES, Place
from napari_morphdiam.io.hoc.parser import Node, Parser
from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.state import State
from napari_morphdiam.io.hoc.tokens import Tokens
from napari_morphdiam.io.hoc.values import (
    EPSILON,
    Array,
    Procedure,
    Scope,
    Template,
    Unknown,
    first_unknown,
    number,
    whole,
)

_BLANKS = {"double": 0.0, "strdef": "", "objref": None, "objectvar": None}
_LOOP_WORDS = ("break", "continue")
# A procedure of the models that we export. Its test for the file could not be followed.
_IF_PRESENT = "load_if_present"


class Leave(Exception):
    """`return`, `break`, `continue`, `stop` or `quit` on its way out."""

    def __init__(self, word: str, value: Any = None) -> None:
        self.word, self.value = word, value


class Interpreter(Expressions):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._depth = 0
        self._parsed_names: set[str] = set()
        self._defining: Template | None = None
        # The exits that NEURON may have taken, which put all that they would skip in doubt.
        self._exits: dict[str, Unknown] = {}
        self._commands = {
            "load_file": lambda nodes: self._load(nodes, once=True),
            "xopen": lambda nodes: self._load(nodes, once=False),
            _IF_PRESENT: self._load_if_present,
            "execute": self._execute,
            "execute1": self._execute,
            "sprint": self._sprint,
            "sectionname": lambda nodes: self._fill(nodes, functions.call(state, "secname", [])),
            "name_declared": self._is_declared,
            "numarg": lambda nodes: float(len(self.frame.arguments)),
            "quit": lambda nodes: self._on_leave("quit", None),
            "execerror": self._fail,
        }

    def run_file(self, path: Path) -> None:
        self._run_text(self.state.sources.text(path), str(path), self.state.top)

    def instantiate(self, template: Template, arguments: list[Place]) -> Scope:
        scope = Scope(f"{template.scope.name}[{len(template.objects)}]")
        scope.external, scope.assigned = template.scope.external, template.scope.assigned
        self.state.budget.spend(len(template.scope.names) + len(template.declarations))
        # Variables start at zero, whatever the template's own lines gave them.
        for name, value in template.scope.names.items():
            scope.names[name] = value if isinstance(value, Procedure) else 0.0
        template.objects.append(scope)
        for word, name, sizes in template.declarations:
            self._declare(word, name, sizes, scope)
        if "this" in scope.names:
            scope.names["this"] = scope
        if isinstance(start := scope.names.get("init"), Procedure):
            self.invoke(start, scope, arguments)
        return scope

    @contextlib.contextmanager
    def _entering(self, frame: Frame, file: str) -> Iterator[None]:
        state = self.state
        if self._depth >= MOST_CALLS:
            raise Refusal(f"calls or files are nested over {MOST_CALLS} deep; end the recursion")
        before = self.frame, state.file, state.line, self._depth
        self.frame, state.file, self._depth = frame, file, self._depth + 1
        yield
        # A refusal passes by this, and so keeps the file and the line that it came from.
        self.frame, state.file, state.line, self._depth = before

    def invoke(self, procedure: Procedure, scope: Scope, arguments: list[Place]) -> Any:
        state, result = self.state, None
        state.budget.spend(5 + len(procedure.local_names) // 10)
        local = dict.fromkeys(procedure.local_names, 0.0)
        doubt, exits, self._exits = state.doubt, self._exits, {}
        with self._entering(Frame(scope, local, arguments), procedure.file):
            try:
                self.run(procedure.body)
            except Leave as leave:
                if leave.word in ("stop", "quit"):
                    raise
                result = leave.value
        result = self._exits.get("return") or result
        state.doubt, self._exits = doubt, exits
        return Unknown("what a procedure returns") if result is None else result

    def _run_text(self, text: str, file: str, scope: Scope, line: int | None = None) -> None:
        state, tokens = self.state, Tokens(text)
        parser, outer = Parser(tokens, self._parsed_names), state.script
        if line is None:
            state.script = tokens
        else:
            tokens.line = line
        with self._entering(Frame(scope), file):
            while True:
                try:
                    statements = parser.next_line()
                except (Refusal, RecursionError):
                    state.line = tokens.line
                    raise
                if statements is None:
                    break
                self._run_line(statements)
        state.script = outer

    def _run_line(self, statements: list[Node]) -> None:
        try:
            self._on_block(statements)
        except Leave as leave:
            if leave.word != "quit":
                raise Refusal(f"`{leave.word}` ends the script midway; remove it") from None
            raise

    def _values(self, nodes: list[Node], fewest: int = 1) -> list[Any]:
        if len(nodes) < fewest:
            raise Refusal("this call lacks an argument; correct it")
        return [self.single(self.run(node)) for node in nodes]

    def _load(self, nodes: list[Node], *, once: bool) -> float:
        values, state = self._values(nodes), self.state
        if len(values) > 1 and isinstance(values[0], float):
            once = not values.pop(0)
        path = state.sources.find(functions.text(values[0]), Path(state.file))
        if path and not (once and state.sources.was_read(path)):
            self._run_text(state.sources.text(path), str(path), state.top)
        return 1.0

    def _load_if_present(self, nodes: list[Node]) -> float:
        name = functions.text(self._values(nodes)[0]).rpartition("/")[2]
        is_present = os.path.isfile(Path(self.state.file).parent / name)  # noqa: PTH113
        return self._load(nodes, once=False) if is_present else 1.0

    def _execute(self, nodes: list[Node]) -> float:
        command, *rest = self._values(nodes)
        text, state = functions.text(command).removeprefix("~"), self.state
        if unknown := first_unknown(*rest):
            raise unknown.refusal()
        state.budget.spend(10 + len(text))
        scope = rest[0] if rest and isinstance(rest[0], Scope) else state.top
        self._run_text(text, state.file, scope, state.line)
        return 1.0

    def _sprint(self, nodes: list[Node]) -> float:
        text = functions.formatted(*self._values(nodes[1:]))
        self.state.budget.spend(len(text) // 10 if isinstance(text, str) else 1000)
        return self._fill(nodes, text)

    def _fill(self, nodes: list[Node], text: Any) -> float:
        for node in nodes[:1]:
            self.place_of(node).set(self.state, text)
        return 1.0

    def _is_declared(self, nodes: list[Node]) -> Any:
        """This serves the guards that give defaults. The file is taken to stand alone."""
        name, state = self._values(nodes)[0], self.state
        if not isinstance(name, str) or len(nodes) > 1:
            return Unknown("name_declared()")
        if isinstance(state.top.names.get(name), float):
            return 5.0  # NEURON's code for a variable
        # NEURON declares a name as soon as it parses it.
        is_met = name in state.top.names or name in state.templates or name in self._parsed_names
        is_met = is_met or functions.is_function(name) or state.is_biophysical(name)
        return Unknown("name_declared()") if is_met else 0.0

    def _fail(self, nodes: list[Node]) -> None:
        if not self.state.doubt:
            raise Refusal("the script stops itself with an error here; remove it")

    def _on_point(self, *values: float) -> float:
        functions.add_point(self.state, *values)
        return 1.0

    def _on_block(self, statements: list[Node]) -> None:
        for statement in statements:
            value = self.run(statement)
            if statement.kind == "name":
                self._refuse_bare_call(statement, value)

    def _refuse_bare_call(self, node: Node, value: Any) -> None:
        name = node.parts[0]
        if isinstance(value, Procedure) or (
            isinstance(value, Unknown) and functions.is_function(name)
        ):
            raise Refusal(f"{name} lacks its brackets; write {name}()")

    def _on_insert(self, name: str) -> None:
        self.state.mechanisms.add(name)

    def _on_define(self, name: str, local_names: list[str], body: Node) -> None:
        self.state.be_sure()
        if name != _IF_PRESENT:
            self.frame.scope.names[name] = Procedure(local_names, body, self.state.file)

    def _on_template(self, name: str, body: list[Node], makes: set[str], sets: set[str]) -> None:
        template, outer = Template(Scope(name, assigned=sets), makes - {name}), self._defining
        self.state.templates[name] = self._defining = template
        with self._entering(Frame(template.scope), self.state.file):
            self._run_line(body)
        self._defining = outer

    def _on_declare(self, word: str, names: list[tuple[str, list[Node]]]) -> None:
        scope, template = self.frame.scope, self._defining
        self.state.budget.spend(len(names))
        for name, indices in names if word != "public" else ():
            if word == "external":
                scope.external.add(name)
                continue
            if name in PROPERTIES:
                raise Refusal(f"{name} is a property of every section; use another name")
            if len(indices) > MOST_DIMENSIONS:
                raise Refusal(f"an array has over {MOST_DIMENSIONS} dimensions; use fewer")
            values = self._values(indices, 0)
            if word != "create" and (unknown := first_unknown(self.state.doubt, *values)):
                self.state.losses += not isinstance(scope.names.get(name), Unknown)
                scope.names[name] = unknown
                continue
            if min(sizes := tuple(map(whole, values)), default=1) < 1:
                raise Refusal(f"the array {name[:40]} has no items; give it a size of 1 or more")
            if template and template.scope is scope:
                template.declarations.append((word, name, sizes))
                template.has_sections |= word == "create"
                scope.names[name] = Unknown(name)
            else:
                self._declare(
                    word, name, sizes, self.state.top if name in scope.external else scope
                )

    def _declare(self, word: str, name: str, sizes: tuple[int, ...], scope: Scope) -> None:
        state = self.state
        if word != "create":
            scope.names[name] = Array(sizes, _BLANKS[word]) if sizes else _BLANKS[word]
            return
        state.be_sure()
        state.budget.count_sections(math.prod(sizes))
        before = scope.names.get(name)
        for old in before.items.values() if isinstance(before, Array) else [before]:
            if isinstance(old, Section):
                state.delete(old)
        array = Array(sizes, None)
        for key in itertools.product(*map(range, sizes)):
            array.items[key] = state.create(name + "".join(f"[{i}]" for i in key), scope)
        scope.names[name] = array if sizes else array.items[()]

    def _on_new(self, name: str, arguments: list[Node]) -> Any:
        if template := self.state.templates.get(name):
            return self.instantiate(template, self.passing(arguments))
        return objects.make(self.state, name, self._values(arguments, 0))

    def _section(self, node: Node) -> Section | Unknown:
        section = self.single(self.run(node))
        if not isinstance(section, Section | Unknown):
            raise Refusal("a section is needed here; create it first")
        return section

    def _on_access(self, node: Node) -> None:
        state, section = self.state, self._section(node)
        # Inside a section's block, `access` holds only to the block's end.
        if state.stack:
            state.stack[-1] = state.doubt or section
        else:
            state.accessed = state.recorded_at = state.doubt or section

    def _on_within(self, node: Node, body: Node) -> None:
        section = self.single(self.run(node))
        if isinstance(section, Section | Unknown) and node.parts[-1] != "append":
            self.inside(section, body)
        elif node.kind == "member":  # a call without brackets, and then another statement
            self.run(body)
        else:
            raise Refusal("a section is needed here; create it first")

    def _on_connect(self, child: Node, parent: Node) -> None:
        state = self.state
        if child.kind != "call" or len(child.parts[1]) != 1:
            raise Refusal(
                "this form of connect is not understood; write connect child(0), parent(1)"
            )
        above, section = state.current, self._section(child.parts[0])
        # Each section is the current one for what follows it in the statement.
        state.stack.append(section)
        end = number(self.run(child.parts[1][0]))
        if parent.kind == "call" and len(parent.parts[1]) == 1 and self._is_site(parent.parts[0]):
            above, parent = self._section(parent.parts[0]), parent.parts[1][0]
            state.stack[-1:] = [above]
        x = number(self.run(parent))
        del state.stack[-1:]
        if end not in (0, 1) or not 0 <= x <= 1:
            raise Refusal(
                "connect must join a section's 0 or 1 end to a position from 0 to 1; correct the "
                "statement"
            )
        section = state.editable(section)
        section.join(state.editable(above), x)
        section.is_reversed = end == 1

    def _is_site(self, node: Node) -> bool:
        """Return whether the `a` of `a(1)` is a section rather than a function."""
        if node.kind != "name":
            return True
        name = node.parts[0]
        value = self.holder_of(name).get(name)
        return not isinstance(value, Procedure) if value else not functions.is_function(name)

    def _on_leave(self, word: str, node: Node | None) -> None:
        if word not in ("stop", "quit") or not self.state.doubt:
            raise Leave(word, self.single(self.run(node)) if node else None)

    def _suppose(self, doubt: Unknown, action: Callable[[], Any]) -> None:
        """Follow what NEURON may or may not do."""
        state = self.state
        before, state.doubt = state.doubt, doubt
        try:
            action()
        except Leave as leave:
            self._exits[leave.word] = doubt
        state.doubt = before or next(iter(self._exits.values()), None)

    def _branch(self, test: Any, body: Node, otherwise: Node | None = None) -> None:
        if isinstance(test, Unknown):
            for node in filter(None, (body, otherwise)):
                self._suppose(test, functools.partial(self.run, node))
        elif chosen := (body if number(test) else otherwise):
            self.run(chosen)

    def _on_if(self, test: Node, body: Node, otherwise: Node | None) -> None:
        self._branch(self.run(test), body, otherwise)

    def _on_ifsec(self, chosen: Node, body: Node) -> None:
        self._branch(self.state.is_chosen(self.state.current, self.single(self.run(chosen))), body)

    def _loop(self, turns: Iterable[Unknown | None], body: Callable[[], Any]) -> None:
        """A turn that is unknown stands for any number of them, and is the last."""
        state = self.state
        before, exits, self._exits = state.doubt, self._exits, {}

        def turn() -> bool:
            try:
                body()
            except Leave as leave:
                if self._exits and leave.word != "continue":  # an earlier exit may have skipped it
                    self._exits[leave.word] = next(iter(self._exits.values()))
                    return True
                if leave.word not in _LOOP_WORDS:
                    raise
                return leave.word == "continue"
            return True

        try:
            for doubt in turns:
                if doubt := doubt or self._exits.get("break") or self._exits.get("return"):
                    self._until_settled(doubt, turn, turns)
                    break
                if not turn():
                    break
                if self._exits.pop("continue", None) and not self._exits:
                    state.doubt = before
        finally:
            returned = self._exits.get("return")
            self._exits = exits | ({"return": returned} if returned else {})
            state.doubt = before or returned

    def _until_settled(
        self, doubt: Unknown, turn: Callable[[], Any], turns: Iterable[Unknown | None]
    ) -> None:
        """Repeat a turn until it makes nothing more unknown, so that all its paths are seen."""
        state, losses = self.state, -1
        remaining = iter(turns)
        for _ in range(MOST_CALLS):
            if losses == state.losses:
                return
            losses = state.losses
            self._suppose(doubt, lambda: (next(remaining, None), turn()))
        raise doubt.refusal()

    def _on_while(self, start: Node | None, test: Node, step: Node | None, body: Node) -> None:
        def turns() -> Iterator[Unknown | None]:
            while isinstance(value := self.run(test), Unknown) or number(value):
                yield first_unknown(value)
                if step:
                    self.run(step)

        if start:
            self.run(start)
        self._loop(turns(), lambda: self.run(body))

    def _on_count(self, counter: Node, first: Node, last: Node, body: Node) -> None:
        place, state = self.place_of(counter), self.state
        start, end = self._values([first, last])

        def turns() -> Iterator[Unknown | None]:
            place.set(state, first_unknown(end) or start)
            while (unknown := first_unknown(place.get())) or (
                number(place.get()) <= number(end) + EPSILON
            ):
                yield unknown
                place.set(state, first_unknown(place.get()) or number(place.get()) + 1)

        self._loop(turns(), lambda: self.run(body))

    def _on_segments(self, counter: Node, ends: Node | None, body: Node) -> None:
        place, state = self.place_of(counter), self.state
        has_ends = self.run(ends) if ends else 1.0
        count = state.current if isinstance(state.current, Unknown) else state.current.nseg

        def turns() -> Iterator[Unknown | None]:
            if isinstance(count, Unknown) or isinstance(has_ends, Unknown):
                place.set(state, unknown := first_unknown(count, has_ends))
                yield unknown
                return
            middles = ((index + 0.5) / count for index in range(count))
            for x in itertools.chain([0.0], middles, [1.0]) if has_ends else middles:
                place.set(state, x)
                yield state.doubt

        self._loop(turns(), lambda: self.run(body))

    def _on_forsec(self, node: Node | None, body: Node) -> None:
        state, scope = self.state, self.frame.scope
        chosen = self.single(self.run(node)) if node else ""
        current: list[Section | Unknown] = []
        sections: list[Any] = []
        doubt = first_unknown(chosen, getattr(chosen, "doubt", None))
        if isinstance(chosen, str):
            state.budget.spend(len(state.sections) // 10)
            # Inside a template, these loops see only the object's own sections.
            sections = [s for s in state.sections if scope in (state.top, s.owner)]
            sections = [s for s in sections if not chosen or state.is_chosen(s, chosen)]
        elif not doubt:
            sections = list(objects.known_items(chosen, "SectionList"))
            state.budget.spend(len(sections) // 10)

        def turns() -> Iterator[Unknown | None]:
            for section in [doubt] if doubt else (s for s in sections if not s.is_deleted):
                # Once the loop may have ended, a turn stands for any of the sections left.
                current[:] = [first_unknown(*self._exits.values()) or section]
                yield first_unknown(*current)

        self._loop(turns(), lambda: self.inside(current[0], body))

    def _on_iterate(self, call: Node, body: Node) -> None:
        """An iterator is not followed, so its loop may run any number of times, on any section."""
        doubt, callee = Unknown("an iterator"), call.parts[0]
        if call.kind == "call" and callee.parts == ("case",):  # of NEURON's library
            self._values(call.parts[1], 0)
        else:
            self._suppose(doubt, lambda: self.run(call))
        self._loop([doubt], lambda: self.inside(doubt, body))
