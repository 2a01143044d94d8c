"""hoc's grammar: a line of tokens becomes a tree of `Node`s."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from napari_morphdiam.io.hoc.limits import Refusal
from napari_morphdiam.io.hoc.tokens import Tokens

_Item = TypeVar("_Item")
_LEVELS = ("||", "&&", "== != < <= > >=", "+ -", "* / %")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
#: The nodes that name something, and so may be a section or be assigned to.
NAMING = ("name", "index", "member", "argument")
_DECLARATIONS = ("create", "objref", "objectvar", "strdef", "double", "public", "external")
_DEFINITIONS = ("proc", "func", "obfunc", "iterator")


class Node(NamedTuple):
    """The interpreter has a method for each `kind`, which takes the `parts`."""

    kind: str
    line: int
    parts: tuple[Any, ...]


class Parser:
    def __init__(self, tokens: Tokens, names: set[str]) -> None:
        """`names` gathers those that expressions use."""
        self._tokens, self._names = tokens, names
        # The classes and the variables of the template at hand.
        self._made: set[str] = set()
        self._assigned: set[str] = set()

    def next_line(self) -> list[Node] | None:
        """Parse the statements up to a line's end, past which nothing is read.

        None after the last.
        """
        tokens, statements = self._tokens, []
        if tokens.peek() == "end":
            return None
        while tokens.peek() not in ("\n", "end"):
            statements.append(self._statement())
        tokens.take()
        return statements

    def _accept(self, kind: str) -> bool:
        if found := self._tokens.peek() == kind:
            self._tokens.take()
        return found

    def _accept_word(self, word: str) -> bool:
        return self._tokens.peek() == "name" and self._tokens.text == word and self._accept("name")

    def _expect(self, kind: str) -> str:
        if self._tokens.peek() != kind:
            raise self._unexpected()
        return self._tokens.take()

    def _unexpected(self) -> Refusal:
        ends = {"\n": "the end of the line", "end": "the end of the file"}
        found = ends.get(self._tokens.peek(), f"`{self._tokens.text[:40]}`")
        return Refusal(f"hoc does not allow {found} here; correct the statement")

    def _listed(self, item: Callable[[], _Item]) -> list[_Item]:
        items = [item()]
        while self._accept(","):
            items.append(item())
        return items

    def _statement(self) -> Node:
        tokens = self._tokens
        kind, line = tokens.peek(), tokens.line
        if kind == "point":
            return Node("point", line, tuple(map(float, tokens.take().split(","))))
        if self._accept("{"):
            return Node("block", line, (self._until(lambda: self._accept("}")),))
        if kind == "name" and (rule := _RULES.get(tokens.text)):
            kind, *parts = rule(self, tokens.take())
            return Node(kind, line, tuple(parts))
        node = self._expression()
        is_followed = tokens.peek() in ("{", "name", "point", "argument") and tokens.text != "else"
        if node.kind in NAMING and is_followed:
            return Node("within", line, (node, self._statement()))
        return node

    def _until(self, is_closed: Callable[[], bool]) -> list[Node]:
        statements = []
        while not is_closed():
            if not self._accept("\n"):
                statements.append(self._statement())
        return statements

    def _declaration(self, word: str) -> tuple[Any, ...]:
        names = self._listed(lambda: (self._expect("name"), self._indices()))
        return "declare", word, names

    def _definition(self, word: str) -> tuple[Any, ...]:
        name, local_names, line = self._expect("name"), [], self._tokens.line
        self._expect("(")
        self._expect(")")
        while self._accept("\n"):
            pass
        self._expect("{")
        while self._accept_word("local") or self._accept_word("localobj"):
            local_names += self._listed(lambda: self._expect("name"))
        body = Node("block", line, (self._until(lambda: self._accept("}")),))
        return "define", name, local_names, body

    def _template(self, word: str) -> tuple[Any, ...]:
        name, self._made, self._assigned = self._expect("name"), set(), set()
        body = self._until(lambda: self._accept_word("endtemplate"))
        self._expect("name")
        return "template", name, body, set(self._made), set(self._assigned)

    def _condition(self, word: str) -> tuple[Any, ...]:
        self._expect("(")
        test = self._expression()
        self._expect(")")
        body = self._statement()
        if word == "while":
            return "while", None, test, None, body
        return "if", test, body, self._statement() if self._accept_word("else") else None

    def _for(self, word: str) -> tuple[Any, ...]:
        if not self._accept("("):
            counter = self._postfix()
            if counter.kind == "call" or (counter.kind == "member" and self._tokens.peek() != "="):
                return "iterate", counter, self._statement()
            self._expect("=")
            first = self._expression()
            self._expect(",")
            return "count", counter, first, self._expression(), self._statement()
        start = None if self._tokens.peek() == ";" else self._statement()
        if start and start.kind in NAMING:
            ends = self._expression() if self._accept(",") else None
            self._expect(")")
            return "segments", start, ends, self._statement()
        self._expect(";")
        test = self._expression()
        self._expect(";")
        step = None if self._tokens.peek() == ")" else self._statement()
        self._expect(")")
        return "while", start, test, step, self._statement()

    def _over_sections(self, word: str) -> tuple[Any, ...]:
        chosen = None if word == "forall" else self._postfix()
        return "ifsec" if word == "ifsec" else "forsec", chosen, self._statement()

    def _connect(self, word: str) -> tuple[Any, ...]:
        child = self._postfix()
        self._expect(",")
        return "connect", child, self._expression()

    def _leave(self, word: str) -> tuple[Any, ...]:
        has_value = word == "return" and self._tokens.peek() not in ("\n", "}", "end")
        has_value = has_value and self._tokens.text != "else"
        return "leave", word, self._expression() if has_value else None

    def _print(self, word: str) -> tuple[Any, ...]:
        is_bare = self._tokens.peek() in ("\n", "}", "end")
        return "block", [] if is_bare else self._listed(self._expression)

    def _expression(self) -> Node:
        node = self._operation(0)
        if self._tokens.peek() not in _ASSIGNMENTS:
            return node
        if node.kind not in (*NAMING, "call"):
            raise self._unexpected()
        if node.kind == "name":
            self._assigned.add(node.parts[0])
        return Node("assign", node.line, (node, self._tokens.take()[:-1], self._span()))

    def _span(self) -> Node:
        """Parse an expression, or the two ends of a taper, as in `diam(0:1) = 3:1`."""
        node = self._expression()
        return Node("span", node.line, (node, self._expression())) if self._accept(":") else node

    def _operation(self, weakest: int) -> Node:
        node = self._unary()
        while (level := _BINDING.get(self._tokens.peek(), -1)) >= weakest:
            sign = self._tokens.take()
            node = Node("operate", node.line, (sign, node, self._operation(level + 1)))
        return node

    def _unary(self) -> Node:
        sign, line = self._tokens.peek(), self._tokens.line
        if sign in ("-", "+", "!"):
            self._tokens.take()
            zero = Node("constant", line, (0.0,))
            return Node("operate", line, ("==" if sign == "!" else sign, zero, self._unary()))
        if self._accept("&"):
            return Node("pointer", line, (self._postfix(),))
        node = self._postfix()
        return Node("operate", line, ("^", node, self._unary())) if self._accept("^") else node

    def _postfix(self) -> Node:
        node = self._primary()
        while node.kind in (*NAMING, "call"):
            if indices := self._indices():
                node = Node("index", node.line, (node, indices))
            elif self._accept("."):
                node = Node("member", node.line, (node, self._expect("name")))
            elif node.kind != "call" and self._tokens.peek() == "(":
                node = Node("call", node.line, (node, self._arguments()))
            else:
                break
        return node

    def _primary(self) -> Node:
        tokens = self._tokens
        kind, line = tokens.peek(), tokens.line
        if kind == "number":
            return Node("constant", line, (float(tokens.take()),))
        if kind == "string":
            text = re.sub(r"\\(.)", lambda m: {"n": "\n", "t": "\t"}.get(m[1], m[1]), tokens.take())
            return Node("constant", line, (text,))
        if kind == "point":
            return self._statement()
        if kind == "argument":
            text = tokens.take()
            return Node("argument", line, (text.rstrip("i0123456789"), text.lstrip("os&")))
        if self._accept_word("new"):
            self._made.add(name := self._expect("name"))
            return Node("new", line, (name, self._arguments()))
        if self._accept("("):
            node = self._expression()
            self._expect(")")
            return Node("group", line, (node,))
        if tokens.text in _RULES or tokens.text == "else":
            raise self._unexpected()
        self._names.add(name := self._expect("name"))
        return Node("name", line, (name,))

    def _indices(self) -> list[Node]:
        indices = []
        while self._accept("["):
            indices.append(self._expression())
            self._expect("]")
        return indices

    def _arguments(self) -> list[Node]:
        self._expect("(")
        arguments = [] if self._tokens.peek() == ")" else self._listed(self._span)
        self._expect(")")
        return arguments


_RULES: dict[str, Callable[[Parser, str], tuple[Any, ...]]] = {
    **dict.fromkeys(_DECLARATIONS, Parser._declaration),
    **dict.fromkeys(_DEFINITIONS, Parser._definition),
    **dict.fromkeys(("if", "while"), Parser._condition),
    **dict.fromkeys(("forall", "forsec", "ifsec"), Parser._over_sections),
    **dict.fromkeys(("return", "break", "continue", "stop"), Parser._leave),
    **dict.fromkeys(("insert", "uninsert"), lambda parser, _: ("insert", parser._expect("name"))),
    "access": lambda parser, _: ("access", parser._postfix()),
    "setpointer": Parser._print,
    "iterator_statement": lambda parser, _: ("block", []),
    "begintemplate": Parser._template,
    "for": Parser._for,
    "connect": Parser._connect,
    "print": Parser._print,
}
