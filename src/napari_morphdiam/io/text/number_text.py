"""Columns of numbers as lines of text, spelt all at once and just as Python spells each.

Formatting numbers one by one is what makes writing a large cell slow. Here each number is scaled to
a whole number, and division by ten peels one digit off all of them at once. The result, `Spelt`, is
a table of bytes with a row for each place in the text and a column for each number. A zero byte
stands where a number has no character, so -1.5 and 20.0 are spelt `-_1.5` and `_20.0`.

`lines_of` stacks such tables, reads them out number by number, and deletes the zero bytes. Numbers
that this arithmetic cannot settle, such as those with an exponent, are left to Python.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.tree.arrays import Floats, Ints, Mask

Spelt = NDArray[np.uint8]

# Below this, Python writes an exponent.
_LEAST_POWER = -4
_POWERS = 10 ** np.arange(19, dtype=np.int64)
# Together these make 15 digits, of which no two choices give the same float.
_DECIMALS, _LARGEST = 6, 1e9
_NEAR_A_TIE = 1e-6


def lines_of(*parts: Spelt | bytes) -> bytes:
    """Return the columns side by side, with any text between them repeated on each line."""
    count = next(part.shape[1] for part in parts if not isinstance(part, bytes))
    places = [
        np.frombuffer(part, np.uint8)[:, None].repeat(count, 1) if isinstance(part, bytes) else part
        for part in parts
    ]
    return np.concatenate(places).T.tobytes().translate(None, b"\0")


def exactly(values: NDArray[Any]) -> Spelt:
    """Spell each number as by `str`: the shortest digits that read back as the same number."""
    if values.dtype.kind != "f":
        return np.array([_mark("-", values < 0), *_whole_digits(abs(values).astype(np.uint64))])
    sizes = np.abs(values.astype(np.float64))
    units = np.rint(np.fmin(sizes, _LARGEST) * 10**_DECIMALS)
    is_plain = (units / 10**_DECIMALS == sizes) & _needs_no_exponent(sizes, _LARGEST)
    spelt = _fixed_point(values, (units * is_plain).astype(np.int64), _DECIMALS, fewest=1)
    return _with_the_rest(spelt, values, ~is_plain, str)


def rounded(values: Floats, digits: int) -> Spelt:
    """Spell each number as by the format `g`, with up to eight significant digits."""
    is_plain = _needs_no_exponent(abs(values), 10 ** (digits - 1))
    sizes = np.where(is_plain, abs(values), 0)
    # The smallest numbers have the most decimals, and each further decade has one fewer.
    most = digits - 1 - _LEAST_POWER
    decades = np.zeros(len(values), np.int8)
    for power in range(_LEAST_POWER + 1, digits - 1):
        decades += sizes >= 10.0**power
    scaled = sizes * _POWERS.take(most - decades)
    nearest = np.rint(scaled)
    is_plain &= abs(scaled - nearest) < 0.5 - _NEAR_A_TIE
    spelt = _fixed_point(values, nearest.astype(np.int64) * _POWERS.take(decades), most, fewest=0)
    return _with_the_rest(spelt, values, ~is_plain, f"{{:.{digits}g}}".format)


def _needs_no_exponent(sizes: Floats, limit: float) -> Mask:
    return np.asarray((sizes == 0) | ((sizes >= 10.0**_LEAST_POWER) & (sizes < limit)))


def _fixed_point(values: Floats, units: Ints, decimals: int, *, fewest: int) -> Spelt:
    """Return the values, given their sizes in `units` of the last decimal. Zeros at the end go."""
    wholes = units // 10**decimals
    rest = units - wholes * 10**decimals
    places = [_mark("-", np.signbit(values)), *_whole_digits(wholes)]
    places.append(_mark(".", (rest > 0) | (fewest > 0)))
    for place in range(decimals):
        if not (is_shown := (rest > 0) | (place < fewest)).any():
            break
        power = 10 ** (decimals - 1 - place)
        digit = rest // power
        rest -= digit * power
        places.append(digit.astype(np.uint8) + _mark("0", is_shown))
    return np.array(places)


def _whole_digits(wholes: NDArray[Any]) -> list[Spelt]:
    places: list[Spelt] = []
    is_shown = np.ones(len(wholes), bool)
    while is_shown.any() or not places:
        tens = wholes // 10
        places.append((wholes - 10 * tens).astype(np.uint8) + _mark("0", is_shown))
        wholes, is_shown = tens, tens > 0
    return places[::-1]


def _mark(character: str, where: Mask) -> Spelt:
    return where.view(np.uint8) * np.uint8(ord(character))


def _with_the_rest(
    spelt: Spelt, values: Floats, is_left: Mask, spell: Callable[[float], str]
) -> Spelt:
    if not is_left.any():
        return spelt
    words = np.array(list(map(spell, values[is_left].tolist())), dtype=bytes)
    spelt[:, is_left] = 0
    more = np.zeros((max(words.itemsize - len(spelt), 0), len(values)), np.uint8)
    spelt = np.concatenate([spelt, more])
    spelt[: words.itemsize, is_left] = words.view(np.uint8).reshape(len(words), -1).T
    return spelt
