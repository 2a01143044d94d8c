"""Telling hoc from other text, without the wait for the interpreter to load."""

import re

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
    """Return whether the first part of a file's text has a statement that only hoc has."""
    return bool(_SIGNS.search(start.replace("\r", "\n")))
