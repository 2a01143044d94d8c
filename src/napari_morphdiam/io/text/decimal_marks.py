"""Whether 15,000 is fifteen or fifteen thousand, which only the rest of its table can tell."""

import re
from collections.abc import Iterable

from napari_morphdiam.messages import MorphdiamError

_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class DecimalMarks:
    """Takes each row's lengths, and then refuses a table whose marks may group thousands."""

    def __init__(self) -> None:
        self._decimal: set[str] = set()
        self._doubtful: dict[str, str] = {}
        self._has_whole = False

    def note(self, fields: Iterable[str], place: str) -> None:
        for field in fields:
            mark = "," if "," in field else "." if "." in field else ""
            if not mark:
                self._has_whole |= field[-1:].isdigit()
            elif mark not in self._decimal:
                if _GROUPED.fullmatch(field):
                    self._doubtful.setdefault(mark, f"{place}: {field}")
                else:
                    self._decimal.add(mark)

    def check(self, separator: str | None = None) -> None:
        has_both = len(self._decimal | self._doubtful.keys()) > 1
        for mark, example in self._doubtful.items():
            # Three decimals throughout leave no whole number. Points group where semicolons part.
            may_group = self._has_whole and (mark == "," or separator == ";")
            if mark not in self._decimal and (has_both or may_group):
                raise MorphdiamError(
                    f"{example} could contain either a decimal mark or a thousands separator; save "
                    "the table with decimal points, commas between fields, and no thousands "
                    "separators"
                )
