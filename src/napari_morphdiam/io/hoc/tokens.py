"""Tokens, cut only as they are asked for, since `fscan` may take what follows as its data."""

import re

from napari_morphdiam.io.hoc.limits import LONGEST_NAME, MOST_CHARACTERS, Refusal

NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_PLAIN = rf"[ \t]*+-?{NUMBER}[ \t]*+"
# Nearly all of a large file is `pt3dadd` with four plain numbers, so that is one token.
_TOKEN = re.compile(
    rf"""(?P<gap>(?:[ \t\f\v\xa0]++|\\[ \t]*+\n|(?://|help[ \t]++\?)[^\n]*+|/\*.*?\*/)*+)
    (?:pt3dadd[ ]?\((?P<point>{_PLAIN},{_PLAIN},{_PLAIN},{_PLAIN})\)
    |(?P<name>[A-Za-z_]\w*+)
    |(?P<number>{NUMBER})
    |"(?P<string>(?:[^"\\\n]|\\.)*+)"
    |\$(?P<argument>[os&]?(?:\d{{1,4}}|i))
    |(?P<unclosed>/\*|")
    |(?P<sign>[-+*/=!<>]=|&&|\|\||.)
    |(?P<end>\Z))""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
# As in NEURON, a word counts if it starts with a number, and other words are passed over.
_DATUM = re.compile(rf"(?<!\S)([-+]?{NUMBER})\S*+", re.ASCII)


class Tokens:
    """`kind` and `text` are those of the token last peeked at. A sign is its own kind."""

    def __init__(self, text: str) -> None:
        self._source, self._position, self._is_cut = text, 0, False
        self.kind = self.text = ""
        self.line = 1

    def peek(self) -> str:
        if not self._is_cut:
            found = _TOKEN.match(self._source, self._position)
            assert found
            assert found.lastgroup
            self.line += found["gap"].count("\n")
            self._position, self._is_cut = found.end(), True
            self.text = found[found.lastgroup]
            self.kind = self.text if found.lastgroup == "sign" else found.lastgroup
            if self.kind == "unclosed":
                raise Refusal("a comment or a string starts here and never ends; close it")
            if len(self.text) > (LONGEST_NAME if self.kind == "name" else MOST_CHARACTERS):
                raise Refusal(f"`{self.text[:20]}…` is too long for hoc; shorten it")
        return self.kind

    def take(self) -> str:
        self.peek()
        self._is_cut = False
        self.line += self.text.count("\n")
        return self.text

    def scan(self) -> float:
        """Return the next number of a data table."""
        if not (found := _DATUM.search(self._source, self._position)):
            raise Refusal("fscan finds no more numbers in the file; restore its table")
        self.line += self._source.count("\n", self._position, found.end())
        self._position = found.end()
        return float(found[1])
