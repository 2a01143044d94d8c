"""`random_trees`: shapes drawn uniformly, or grown by the QS model of van Pelt and Verwer."""

import numpy as np

from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.topology import shapes
from napari_morphdiam.topology.compiling import compiled
from napari_morphdiam.topology.strings import ORDERS
from napari_morphdiam.tree.arrays import Floats, Ints

#: Q and S, as Gillette uses them.
GROWTH = {"terminal": (0.0, 0.4), "segmental": (0.5, 0.0)}
_MOST_FORKS = 50_000
# The number of shapes grows by about this factor with each fork, so its powers keep counts small.
_GROWTH_OF_COUNTS = 2.4832535


def random_trees(
    forks: int,
    count: int = 1,
    *,
    model: str = "uniform",
    q: float | None = None,
    s: float | None = None,
    order: str = "StL",
    seed: int = 0,
) -> list[str]:
    """Generate the strings of `count` random trees, each with `forks` branch points.

    `model` is `uniform` over all shapes, or `terminal` or `segmental` growth.

    `q` and `s` override the parameters of the growth model. An internal branch is q / (1 − q) times
    as likely to sprout as a terminal branch, and a branch of order n is 2^(−s n) times as likely to
    sprout as the stem.
    """
    check_choice(model, ("uniform", *GROWTH), "tree model")
    check_choice(order, ORDERS, "order")
    if not 1 <= forks <= _MOST_FORKS or count < 0 or seed < 0:
        raise MorphdiamError(
            f"the number of branch points must be from 1 to {_MOST_FORKS:,}, and the count and "
            "seed must not be negative"
        )
    rng = np.random.default_rng([seed, forks])
    if model == "uniform" and q is None and s is None:
        counts = _scaled_counts(forks)
        trees = (_uniform(counts, rng.random((2 * forks + 1, 2))) for _ in range(count))
    else:
        usual = GROWTH.get(model, (0.0, 0.0))
        q, s = float(usual[0] if q is None else q), float(usual[1] if s is None else s)
        if not 0 <= q <= 1 or not abs(s) <= 100:
            raise MorphdiamError("q must be from 0 to 1, and s from −100 to 100")
        trees = (_grown(q, s, rng.random(forks)) for _ in range(count))
    return [shapes.spelled(shapes.tree_of(parents, True), order) for parents in trees]


@compiled
def _scaled_counts(forks: int) -> Floats:
    """Return the number of shapes with 0, 1, 2, ... forks (Wedderburn and Etherington), scaled
    down.
    """
    counts = np.ones(forks + 1)
    for size in range(1, forks + 1):
        total = 0.0
        for few in range((size - 1) // 2 + 1):
            total += _ways(counts, size, few)
        counts[size] = total
    return counts


@compiled
def _ways(counts: Floats, size: int, few: int) -> float:
    """Count the shapes of this size that have `few` forks on the smaller side."""
    many = size - 1 - few
    other = counts[many] if few < many else (counts[few] + _GROWTH_OF_COUNTS ** -float(few)) / 2
    return float(counts[few] * other / _GROWTH_OF_COUNTS)


@compiled
def _smaller_side(counts: Floats, size: int, draw: float) -> int:
    left = draw * counts[size]
    for few in range((size - 1) // 2):
        left -= _ways(counts, size, few)
        if left < 0:
            return few
    return (size - 1) // 2


@compiled
def _uniform(counts: Floats, draws: Floats) -> Ints:
    """Return the parents in preorder.

    A subtree that is to equal its sibling takes the sibling's draws.
    """
    rows = len(draws)
    parents, sizes, lag = np.full(rows, -1), np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    sizes[0] = len(counts) - 1
    for row in range(rows):
        if lag[row]:
            draws[row] = draws[row - lag[row]]
        size = sizes[row]
        if size:
            few = _smaller_side(counts, size, draws[row, 0])
            first, second = row + 1, row + 2 * few + 2
            parents[first] = parents[second] = row
            sizes[first], sizes[second] = few, size - 1 - few
            lag[first] = lag[second] = lag[row]
            # Two free draws from W shapes give unlike pairs twice as often as they do twins.
            one = _GROWTH_OF_COUNTS ** -float(few)
            if 2 * few == size - 1 and draws[row, 1] * (counts[few] + one) < one:
                lag[second] = second - first
    return parents


@compiled
def _grown(q: float, s: float, draws: Floats) -> Ints:
    """Return the parents in preorder, kept as each branch's order while the tree grows."""
    orders = np.zeros(2 * len(draws) + 1, np.int64)
    weights = np.empty(len(orders))
    for step in range(len(draws)):
        rows, top, total = 2 * step + 1, -np.inf, 0.0
        for row in range(rows):
            is_tip = row == rows - 1 or orders[row + 1] <= orders[row]
            weights[row] = np.log2((1 - q if is_tip else q) if step else 1.0) - s * orders[row]
            top = max(top, weights[row])
        for row in range(rows):
            total += 2.0 ** (weights[row] - top)
            weights[row] = total
        chosen = np.searchsorted(weights[:rows], draws[step] * total, side="right")
        order, end = orders[chosen], chosen + 1
        while end < rows and orders[end] > order:
            end += 1
        # A new fork and a new tip come before the chosen subtree, which sinks by one order.
        for row in range(rows - 1, chosen - 1, -1):
            orders[row + 2] = orders[row] + (row < end)
        orders[chosen], orders[chosen + 1] = order, order + 1
    parents, last_of_order = np.full(len(orders), -1), np.zeros(len(orders), np.int64)
    for row in range(1, len(orders)):
        parents[row], last_of_order[orders[row]] = last_of_order[orders[row] - 1], row
    return parents
