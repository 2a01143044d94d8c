"""Keeping crossing neurites apart.

Where two neurites touch, the cheapest path may change from one to the other. The tree then has a
tip that ends against other cable, and a sharp turn. A neurite rather runs straight on.
"""

import numpy as np

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.autotrace.backtracking import Nodes
from napari_morphdiam.imaging.autotrace.foreground import Foreground
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import distances_to_parents

_MOST_CHANGES = 300


class _Tree:
    """The sure part of the nodes, with the directions that the crossings are judged by."""

    def __init__(self, nodes: Nodes, is_sure: Mask, pixel: float) -> None:
        self.arm = parameters.ARM * pixel
        self.xyz, self.parents = nodes.xyz, np.where(is_sure, nodes.parents, -1)
        lengths = distances_to_parents(self.xyz, self.parents)
        self.reached = traversal.sum_from_root(self.parents, lengths)
        self.depth = traversal.max_over_subtree(self.parents, self.reached) - self.reached + lengths
        children = np.flatnonzero(self.parents >= 0)
        children = children[np.argsort(self.depth[children], kind="stable")]
        self._onward = np.full(len(lengths), -1)
        self._onward[self.parents[children]] = children
        counts = traversal.child_counts(self.parents)
        self.tips = children[counts[children] == 0]
        self.arms = children[(counts[self.parents[children]] > 1) & (self.parents[children] > 0)]

    def _direction(self, node: int, steps: Ints) -> Floats:
        path = [node]
        while steps[path[-1]] >= 0 and abs(self.reached[path[-1]] - self.reached[node]) < self.arm:
            path.append(steps[path[-1]])
        return _unit(self.xyz[path[-1]] - self.xyz[path[len(path) // 5]])

    def arriving(self, node: int) -> Floats:
        return -self._direction(node, self.parents)

    def leaving(self, node: int) -> Floats:
        return self._direction(node, self._onward)

    def straightness(self, arm: int) -> float:
        return float(self.arriving(self.parents[arm]) @ self.leaving(arm))

    def line(self, node: int) -> list[int]:
        """Return the line from the node to the root."""
        path = [int(node)]
        while self.parents[path[-1]] >= 0:
            path.append(int(self.parents[path[-1]]))
        return path


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / max(float(np.linalg.norm(vector)), 1e-9))


def untangle(nodes: Nodes, is_sure: Mask, foreground: Foreground) -> None:
    """Change the nodes' parents in place."""
    settled: set[int] = set()
    for _ in range(_MOST_CHANGES):
        if not _change_one(nodes, _Tree(nodes, is_sure, foreground.pixel), foreground, settled):
            break


def _change_one(nodes: Nodes, tree: _Tree, foreground: Foreground, settled: set[int]) -> bool:
    ends = np.r_[tree.arms, tree.tips]
    for tip in (int(tip) for tip in tree.tips if tip not in settled):
        settled.add(tip)
        apart = np.linalg.norm(tree.xyz[ends] - tree.xyz[tip], axis=1) - 2 * nodes.radii[ends]
        if not (
            others := ends[(apart < parameters.TOUCH * foreground.pixel) & (ends != tip)].tolist()
        ):
            continue
        heading = tree.arriving(tip)
        for other in others:
            is_tip = other in tree.tips
            onward = -tree.arriving(other) if is_tip else tree.leaving(other)
            ahead = tree.xyz[other] - tree.xyz[tip] + 0.4 * tree.arm * (onward + heading)
            straightness = min(heading @ onward, heading @ _unit(ahead), onward @ _unit(ahead))
            if straightness < (
                parameters.BENT if is_tip else parameters.STRAIGHT
            ) or not _is_unbroken(nodes, foreground, tip, other):
                continue
            own, theirs = tree.line(tip), tree.line(other)
            on_own = set(own)
            shared = next(node for node in theirs if node in on_own)
            if shared == other or tree.reached[tip] - tree.reached[shared] < tree.arm:
                continue
            if is_tip:
                if _take_over(
                    nodes,
                    tree,
                    own[: own.index(shared)],
                    theirs[: theirs.index(shared)],
                    float(straightness),
                ):
                    settled.add(other)
                    return True
            elif (
                tree.depth[other] > tree.arm
                and straightness > tree.straightness(other) + parameters.STRAIGHTER
            ):
                nodes.parents[other] = tip
                return True
    return False


def _is_unbroken(nodes: Nodes, foreground: Foreground, first: int, second: int) -> bool:
    between = np.linspace(nodes.xyz[first], nodes.xyz[second], 9)
    return bool(foreground.sample(foreground.probability, between).min() >= parameters.UNBROKEN)


def _take_over(
    nodes: Nodes, tree: _Tree, first: list[int], second: list[int], straightness: float
) -> bool:
    """Two tips meet head on, so these two lines are one loop. It opens at its sharpest turn."""
    arms = set(tree.arms.tolist())
    turns = [
        (tree.straightness(arm), line[: place + 1], other[0])
        for line, other in ((first, second), (second, first))
        for place, arm in enumerate(line)
        if arm in arms and other
    ]
    if (
        not turns
        or (sharpest := min(turns))[0]
        > min(straightness, parameters.STRAIGHT) - parameters.STRAIGHTER
    ):
        return False
    _, turned, anchor = sharpest
    nodes.parents[turned] = [anchor, *turned[:-1]]
    return True


def passing_through(nodes: Nodes, is_sure: Mask, foreground: Foreground) -> dict[int, float]:
    """Two long arms in one straight line, which the cell only crosses or touches, are another's.

    Return the confidence that is left to the first node of each such arm.
    """
    tree, doubts = _Tree(nodes, is_sure, foreground.pixel), dict[int, float]()
    intensity = foreground.intensity[nodes.voxels]
    through = np.multiply(parameters.THROUGH, foreground.pixel)
    arms = tree.arms[tree.depth[tree.arms] > through[0]]
    arms = arms[tree.reached[arms] > 2 * nodes.radii[0] + tree.arm]  # stems leave a soma any way
    forks, headings = tree.parents[arms], np.reshape([tree.leaving(arm) for arm in arms], (-1, 3))
    for arm, fork, heading in zip(arms, forks, headings, strict=True):
        is_here = (
            np.linalg.norm(tree.xyz[forks] - tree.xyz[fork], axis=1)
            < parameters.TOUCH * foreground.pixel
        )
        for other in arms[is_here & (headings @ heading < -parameters.IN_LINE) & (arms > arm)]:
            pair = [int(arm), int(other)]
            if arm in tree.line(other) or other in tree.line(arm):
                continue
            if max(map(tree.straightness, pair)) > parameters.STRAIGHT:
                continue
            beyond = (
                traversal.sum_from_root(tree.parents, np.isin(np.arange(len(is_sure)), pair)) > 0
            )
            rest = [
                o for o in tree.arms[~beyond[tree.arms]] if tree.parents[o] in tree.parents[pair]
            ]
            runs_on = any(
                tree.depth[o] > tree.arm and tree.straightness(o) > parameters.STRAIGHT
                for o in rest
            )
            if (runs_on or _hangs_by_a_thread(intensity, tree, pair)) and not _returns(
                tree, beyond, fork
            ):
                confidence = float(
                    np.interp(tree.depth[pair].min(), through, parameters.THROUGH_CONFIDENCE)
                )
                doubts |= dict.fromkeys(pair, confidence)
    return doubts


def _hangs_by_a_thread(intensity: Floats, tree: _Tree, arms: list[int]) -> bool:
    """Return whether the intensity dips just before them, as it does between two neurites."""
    line = np.array(tree.line(arms[0]))
    stem = line[tree.reached[arms[0]] - tree.reached[line] < tree.arm]
    dimmest = stem[intensity[stem].argmin()]
    sides = intensity[arms].mean(), intensity[stem[-1]]
    return bool(intensity[dimmest] < parameters.DIP * min(sides))


def _returns(tree: _Tree, beyond: Mask, fork: int) -> bool:
    """Return whether they end against the cell elsewhere, and so may well be its own."""
    from scipy.spatial import KDTree

    tips = tree.tips[beyond[tree.tips]]
    tips = tips[np.linalg.norm(tree.xyz[tips] - tree.xyz[fork], axis=1) > 2 * tree.arm]
    rest = tree.xyz[~beyond & (tree.parents >= 0)]
    return bool(len(rest) and (np.asarray(KDTree(rest).query(tree.xyz[tips])[0]) < tree.arm).any())
