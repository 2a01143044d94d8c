"""Rows of short decimals, such as -12.34, read all at once and to the same bits as by `float`.

Calling `float` once for each number is what makes reading SWC slow. Here the text is one array of
bytes, and the loop runs over the places within a number instead: each pass takes the next character
of every number at once. It appends a digit to that number's whole value, and counts the digits
after the point. So -12.34 becomes the whole number 1234 with two decimals, and then 1234 / -100.

Up to 15 digits make a whole number that a float holds exactly, as it does a power of ten. Their
quotient is then the float nearest to the decimal (Clinger 1990). If any character is left over,
such as an exponent, the result is None, and the caller reads the text the slow way.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.tree.arrays import Floats, Ints, Mask

_Bytes = NDArray[np.uint8]
_LONGEST, _DIGITS_IN_32_BITS = 15, 9
_DIVISORS = np.array([sign * 10**power for sign in (1, -1) for power in range(_LONGEST)], float)
_TAB, _NEWLINE, _SPACE, _MINUS, _POINT, _ZERO = b"\t\n -.0"


def parse_decimal_rows(text: str, width: int) -> tuple[Floats, Mask] | None:
    """Return the values, and which have a point. None unless each line is `width` such numbers."""
    padded = "".join((" ", text.strip(" \t\n"), "\n".ljust(_LONGEST)))
    chars = np.frombuffer(padded.encode(errors="replace"), np.uint8)
    is_filled = chars > _SPACE
    starts = np.flatnonzero(is_filled[1:] > is_filled[:-1])
    starts += 1
    if not _is_in_rows(chars, starts, width):
        return None
    signs = _ones(chars.take(starts) == _MINUS)
    starts += signs
    wholes, digits, decimals, points = _unsigned_numbers(chars, starts)
    understood = (signs + digits + points).sum(dtype=np.int64)
    if understood != np.count_nonzero(is_filled) or digits.min() < 1 or points.max() > 1:
        return None
    values = _DIVISORS.take(decimals + _LONGEST * signs)
    np.divide(wholes, values, out=values)
    return values.reshape(-1, width), points.view(bool).reshape(-1, width)


def _is_in_rows(chars: _Bytes, starts: Ints, width: int) -> bool:
    controls = np.flatnonzero(chars < _SPACE)
    ends = controls[chars.take(controls) != _TAB]
    return bool(
        len(starts) == width * len(ends)
        and (chars.take(ends) == _NEWLINE).all()
        and (starts[width - 1 :: width] < ends).all()
        and (starts[width::width] > ends[:-1]).all()
    )


def _unsigned_numbers(chars: _Bytes, starts: Ints) -> tuple[NDArray[Any], _Bytes, _Bytes, _Bytes]:
    """Return each one's digits as a whole number, and its counts of digits, decimals and points."""
    wholes: NDArray[Any] = np.zeros(len(starts), np.uint32)
    digits, decimals, points = np.zeros((3, len(starts)), np.uint8)
    is_open = np.ones(len(starts), bool)
    for place in range(_LONGEST):  # the first character of every number, then the second, ...
        char = chars[place:].take(starts, mode="clip")
        is_open &= char > _SPACE
        if not is_open.any():
            break
        if place == _DIGITS_IN_32_BITS:
            wholes = wholes.astype(np.uint64)
        digit = char - _ZERO
        is_digit = _ones(is_open & (digit < 10))
        wholes *= 1 + 9 * is_digit
        wholes += digit * is_digit
        digits += is_digit
        decimals += is_digit & points
        points += _ones(is_open & (char == _POINT))
    return wholes, digits, decimals, points


def _ones(mask: Mask) -> _Bytes:
    return mask.view(np.uint8)
