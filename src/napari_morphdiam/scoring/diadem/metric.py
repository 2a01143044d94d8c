"""The metric on one gold tree and one test tree."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from napari_morphdiam.scoring.diadem.matching import Matcher, pair
from napari_morphdiam.scoring.diadem.terminals import Terminals
from napari_morphdiam.scoring.diadem.thresholds import Thresholds
from napari_morphdiam.scoring.diadem.tree import Node, binary_tree, walk
from napari_morphdiam.scoring.diadem.weights import fork_weight, gold_weights, mark_spurs
from napari_morphdiam.tree.morphology import Morphology

_PAIRED = ("matched", "distant")
EARNING = ("matched", "continuation", "distant")


@dataclass(frozen=True)
class Verdict:
    """`status` is one of `EARNING`, `missed` or `excess`; an id is None where there is no node.

    `counted` is what the node adds to the score's denominator. It is the `weight`, except that an
    excess weight is rounded down, and is nothing for a spur.
    """

    status: str
    gold_id: int | None
    test_id: int | None
    weight: float
    counted: float


def compare(test: Morphology, gold: Morphology, thresholds: Thresholds) -> list[Verdict]:
    """Return a verdict on each scored gold node and each excess test node.

    Each cell is one tree.
    """
    gold_root, test_root = binary_tree(gold, thresholds), binary_tree(test, thresholds)
    mark_spurs(gold_root, thresholds.spur_length)
    weights = gold_weights(gold_root, thresholds.weighting)
    matcher = Matcher(gold_root, test_root, thresholds)
    terminals = Terminals(matcher, test_root) if thresholds.terminal > 0 else None

    outcomes: dict[Node, str] = {}
    for node in walk(gold_root.children, right_first=True):
        if node.is_spur:
            continue
        match = matcher.best_match(node)
        if match is None and terminals and not node.children and (match := terminals.match(node)):
            for lower in walk(match.children):
                lower.partner = node
        if match:
            pair(node, match)
        outcomes[node] = "matched" if match else "missed"
    for node, status in outcomes.items():
        if status == "missed" and node.children and matcher.continues(node):
            outcomes[node] = "distant" if node.partner else "continuation"

    excess = []
    if thresholds.count_excess:
        mark_spurs(test_root, thresholds.spur_length)
        excess = list(_excess(test_root, matcher))

    # The search for excess can give a gold node another partner, but no other status.
    verdicts = [
        Verdict(
            status,
            int(gold.ids[node.row]),
            int(test.ids[node.partner.row]) if node.partner and status in _PAIRED else None,
            weights[node],
            weights[node],
        )
        for node, status in outcomes.items()
    ]
    for node, weight in excess:
        counted = 0 if node.is_spur else math.floor(weight)
        verdicts.append(Verdict("excess", None, int(test.ids[node.row]), weight, counted))
    return verdicts


def _excess(root: Node, matcher: Matcher) -> Iterator[tuple[Node, float]]:
    tips: dict[Node, float] = {}
    for stem in root.children:
        # Children first, left before right. The stem's own first node is exempt.
        for node in reversed(list(walk([stem], right_first=True))[1:]):
            assert node.parent is not None
            tips[node] = 0
            if node.partner or matcher.unpaired_near(node):
                continue
            if not node.children:
                if not node.parent.partner and not node.is_spur:
                    tips[node] = 1
                    yield node, 1.0
            elif not matcher.continues(node):
                left, right = (tips[child] for child in node.children)
                tips[node] = left + right
                yield node, fork_weight(left, right, matcher.thresholds.weighting)
