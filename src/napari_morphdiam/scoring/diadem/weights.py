"""Which nodes are spurs, and what the others weigh."""

import math

from napari_morphdiam.scoring.diadem.tree import Node, walk


def mark_spurs(root: Node, length: float) -> None:
    """Mark short unpaired tips and their forks. As in the original, only the last stem has any."""
    for fork in walk(root.children[-1:]):
        if fork.children:
            left, right = fork.children
            short = [not tip.children and tip.lengths[2] < length for tip in (left, right)]
            right.is_spur |= short[1] and right.partner is None
            # Beside a spur on the right, even a paired tip is one, which spares the fork.
            left.is_spur |= short[0] and (left.partner is None or (short[1] and right.is_spur))
            fork.is_spur = (short[0] and left.is_spur) != (short[1] and right.is_spur)


def fork_weight(left: float, right: float, weighting: str) -> float:
    """Weigh a fork from the tips that count on each side."""
    degree = left + right
    if weighting == "harmonic":
        return 2 * left * right / degree if degree else 0.0
    return {"degree": degree, "uniform": min(degree, 1.0), "sqrt": math.sqrt(degree)}[weighting]


def gold_weights(root: Node, weighting: str) -> dict[Node, float]:
    degrees: dict[Node, float] = {}
    weights = {}
    for node in reversed(list(walk(root.children))):
        if not node.children:
            degrees[node], weights[node] = float(not node.is_spur), 1.0
            continue
        degrees[node] = max(sum(degrees[child] for child in node.children), 1.0)
        if weighting == "harmonic":
            left, right = (max(degrees[child], 1.0) for child in node.children)
            weights[node] = fork_weight(left, right, weighting)
        else:
            weights[node] = fork_weight(degrees[node], 0, weighting)
    return weights
