"""The tree-aware global alignment of two strings, by the rules of Gillette's PASTA."""

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.topology.compiling import compiled
from napari_morphdiam.topology.shapes import A, C, Codes, T
from napari_morphdiam.tree.arrays import Ints

Scores = NDArray[np.int32]
BYTES_PER_CELL = 7
# What won a cell: a match, or a gap over letters of x or of y.
MATCH, IN_X, IN_Y, _WINNER = 1, 2, 3, 3
# Whether the best such gap is of a subtree whose A matches a C.
X_KEEPS_A, Y_KEEPS_A = 4, 8
_NEVER = -(1 << 30)


@compiled
def openers(codes: Codes) -> Ints:
    """Return the A that each T closes, counted from 1; and 0 for the last T and for
    other letters.
    """
    found, unclaimed, count = np.zeros(len(codes) + 1, np.int64), np.empty(len(codes), np.int64), 0
    for place in range(1, len(codes) + 1):
        if codes[place - 1] == A:
            unclaimed[count] = place
            count += 1
        elif codes[place - 1] == T and count:
            count -= 1
            found[place] = unclaimed[count]
    return found


@compiled
def _last_gap(codes: Codes, scores: Scores, moves: Codes) -> tuple[int, int]:
    """Return the best earlier matched T to end on, in a row or column, and its score
    less the gap.
    """
    best, source = _NEVER, 0
    for place in range(len(codes) - 2, 0, -1):
        if moves[place] & _WINNER == MATCH and codes[place - 1] == T:
            score = scores[place] - (len(codes) - place)
            if score > best:
                best, source = score, place
    return best, source


@compiled
def fill(x: Codes, y: Codes, opening: int, rewards: Scores) -> tuple[Scores, Codes, Codes]:
    """Return each cell's best score, its moves, and the fees for a gap in x or in y that starts
    there.

    A fee is the opening cost, or less where extending the best gap that ends there is cheaper. A
    match with a letter of `y` earns that letter's reward.
    """
    m, n = len(x), len(y)
    scores, moves = np.empty((m + 1, n + 1), np.int32), np.empty((m + 1, n + 1), np.uint8)
    fees = np.empty((2, m + 1, n + 1), np.uint8)
    x_fees, y_fees, x_openers, y_openers = fees[0], fees[1], openers(x), openers(y)
    for j in range(n + 1):
        scores[0, j], moves[0, j], x_fees[0, j], y_fees[0, j] = opening - j, IN_Y, -opening, 0
    scores[0, 0], y_fees[0, 0] = 0, -opening
    for i in range(1, m + 1):
        scores[i, 0], moves[i, 0], x_fees[i, 0], y_fees[i, 0] = opening - i, IN_X, 0, -opening
        letter, a = x[i - 1], x_openers[i]
        up = a - 1 if a else i - 1  # where a gap over this letter starts
        for j in range(1, n + 1):
            other, b, in_x, in_y, keeps = y[j - 1], y_openers[j], _NEVER, _NEVER, 0
            matched = scores[i - 1, j - 1] + rewards[j - 1] if letter == other else _NEVER

            if a or letter == C:
                in_x = scores[up, j] - x_fees[up, j] - (i - up)
            elif i == m:
                in_x = _last_gap(x, scores[:, j], moves[:, j])[0] + opening
            if a and other == C:
                kept = scores[up, j - 1] + rewards[j - 1] - (i - a) + opening
                if kept >= in_x:
                    in_x, keeps = kept, X_KEEPS_A

            if b or other == C:
                left = b - 1 if b else j - 1
                in_y = scores[i, left] - y_fees[i, left] - (j - left)
            elif j == n:
                in_y = _last_gap(y, scores[i], moves[i])[0] + opening
            if b and letter == C:
                kept = scores[i - 1, b - 1] + rewards[b - 1] - (j - b) + opening
                if kept >= in_y:
                    in_y, keeps = kept, keeps | Y_KEEPS_A

            best = max(matched, in_x, in_y, _NEVER)
            scores[i, j] = best
            moves[i, j] = keeps | (MATCH if matched == best else IN_X if in_x == best else IN_Y)
            x_fees[i, j], y_fees[i, j] = min(best - in_x, -opening), min(best - in_y, -opening)
    return scores, moves, fees


@compiled
def matches(x: Codes, y: Codes, opening: int, scores: Scores, moves: Codes, fees: Codes) -> Ints:
    """Return, for each letter of `x`, the place in `y` that it matches, or -1."""
    partners = np.full(len(x), -1)
    x_openers, y_openers = openers(x), openers(y)
    i, j, extended = len(x), len(y), 0
    while i and j:
        move, a, b = extended or moves[i, j] & _WINNER, x_openers[i], y_openers[j]
        extended = 0
        if move == MATCH or moves[i, j] & (X_KEEPS_A if move == IN_X else Y_KEEPS_A):
            i, j = (a if move == IN_X else i) - 1, (b if move == IN_Y else j) - 1
            partners[i] = j
        elif move == IN_X and i == len(x):
            i = _last_gap(x, scores[:, j], moves[:, j])[1]
        elif move == IN_Y and j == len(y):
            j = _last_gap(y, scores[i], moves[i])[1]
        else:
            i, j = ((a or i) - 1, j) if move == IN_X else (i, (b or j) - 1)
            extended = move if fees[move - IN_X, i, j] < -opening else 0
    return partners


@compiled
def scores_against(x: Codes, others: Codes, bounds: Ints, opening: int) -> Ints:
    """Return the raw score of `x` with each of the strings that lie end to end in `others`."""
    found, rewards = np.empty(len(bounds) - 1, np.int64), np.ones(np.diff(bounds).max(), np.int32)
    for index in range(len(found)):
        found[index] = fill(x, others[bounds[index] : bounds[index + 1]], opening, rewards)[0][
            -1, -1
        ]
    return found
