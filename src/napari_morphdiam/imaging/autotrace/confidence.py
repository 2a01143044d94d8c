"""The probability that each stretch of a candidate tree is a neurite of this cell.

A stretch runs from a fork or a gap to the next. A small learnt model judges it from `FEATURES`,
given that the stretch before it is right. `training/tracer/confidence.py` fits that model.
"""

from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.autotrace.backtracking import Nodes
from napari_morphdiam.imaging.autotrace.foreground import Foreground
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import distances_to_parents

WEIGHTS = Path(__file__).with_name("confidence.npz")
Model = dict[str, Floats]


@dataclass(frozen=True)
class Stretches:
    """`firsts` has the first node of each, and `features` a value for each, by name."""

    firsts: Ints
    features: dict[str, Floats]

    def table(self) -> Floats:
        return np.column_stack(list(self.features.values()))

    def reasons(self) -> list[str]:
        """Return the word that best tells the user why each is in doubt."""
        features = self.features
        causes = {
            "gap": features["gap"] > np.log1p(3),
            "crossing": features["passes through"] > 0.5,
            "short": features["reach"] < np.log1p(parameters.ARM),
        }
        return list(np.select(list(causes.values()), list(causes), "faint").tolist())


@cache
def shipped_model() -> Model:
    with np.load(WEIGHTS) as file:
        return dict(file)


def probabilities(stretches: Stretches, model: Model) -> Floats:
    """Average the logits of several networks of one hidden layer, which are stored as one."""
    from scipy.special import expit

    table, features = stretches.table(), stretches.features
    inputs = (table.clip(model["lowest"], model["highest"]) - model["mean"]) / model["deviation"]
    hidden = np.tanh(inputs @ model["hidden"] + model["hidden.bias"])
    logits = hidden @ model["output"] + model["output.bias"]
    # The model has seen no real stack, and in those a faint branch is false more often.
    shift = parameters.STACK_SLOPE * features["intensity"] + parameters.STACK_OFFSET
    return np.asarray(expit(logits + shift * (1 - features["is flat"])))


def best_path_beyond(parents: Ints, values: Floats) -> Floats:
    """Return the largest sum of the values along any path outwards from each node."""
    reached = traversal.sum_from_root(parents, values)
    return np.asarray(traversal.max_over_subtree(parents, reached) - reached + values)


def _walk(steps: Ints, starts: Ints) -> Ints:
    """Return the nodes along an arm from each start, one to a column.

    The last repeats at an end.
    """
    nodes = [starts]
    for _ in range(round(parameters.ARM / parameters.NODE_SPACING)):
        nodes.append(np.where(steps[nodes[-1]] >= 0, steps[nodes[-1]], nodes[-1]))
    return np.column_stack(nodes)


def _heading(xyz: Floats, arms: Ints) -> Floats:
    vectors = xyz[arms[:, -1]] - xyz[arms[:, 0]]
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-9))


def stretches_of(nodes: Nodes, foreground: Foreground) -> Stretches:
    """Describe the stretches. Lengths are in pixels, and most features are logarithms."""
    parents, probability, count = nodes.parents, nodes.probability, len(nodes.parents)
    xyz, radii = nodes.xyz / foreground.pixel, nodes.radii / foreground.pixel
    lengths = distances_to_parents(xyz, parents)
    in_soma = foreground.soma[nodes.voxels]
    seen = lengths * (probability - in_soma).clip(0)

    best_beyond = partial(best_path_beyond, parents)
    longest, total = best_beyond(seen), traversal.sum_over_subtree(parents, seen)
    logs = np.log(foreground.intensity[nodes.voxels])
    typical = np.average(logs, weights=seen * np.sqrt(total) * np.exp(logs - logs.max()) + 1e-30)
    # A stretch goes on into its likeliest and brightest branch, however long a faint one is.
    merit = best_beyond(lengths * (probability * np.exp((logs - typical).clip(max=0) / 2) - 0.3))
    onward, order = np.full(count, -1), np.argsort(merit[1:], kind="stable") + 1
    onward[parents[order]] = order
    is_arm = (traversal.child_counts(parents) > 1)[parents] | (parents == 0)
    is_weak = probability < 0.5
    is_first = (is_arm | (is_weak & ~is_weak[parents])) & (parents >= 0)
    firsts, stretch = np.flatnonzero(is_first), traversal.roots_of(traversal.cut(parents, is_first))
    forks = parents[firsts]
    ahead, behind = _walk(onward, firsts), _walk(parents, forks)
    heading = _heading(xyz, np.c_[forks, ahead])

    def summed(values: Floats) -> Floats:
        return np.asarray(np.bincount(stretch, values, count)[firsts], dtype=float)

    clearance, glare = _beside_better(xyz, radii, logs, nodes.branches)
    far = ahead[:, ahead.shape[1] // 3 :]  # beyond the glare of the parent
    is_side = onward[forks] != firsts
    is_stub = is_side & (longest[firsts] < parameters.ARM)
    tips = traversal.roots_of(onward)[firsts]
    since_root = np.where(
        traversal.sum_from_root(parents, lengths) > parameters.ARM, probability, 1
    )
    offsets = (xyz[tips] - xyz[forks]) / (1, 1, parameters.COVER_DEPTH)
    straightness = -(heading * _heading(xyz, behind)).sum(axis=1)
    # Another cell's arbor is entered from a tip, so its forks point backwards and it grows thicker.
    turns, votes = np.zeros((2, count))
    votes[firsts] = is_side * longest[firsts].clip(max=2 * parameters.ARM) / (2 * parameters.ARM)
    turns[firsts] = votes[firsts] * straightness
    turns, votes = (traversal.sum_over_subtree(parents, v)[firsts] for v in (turns, votes))
    is_at_edge = (foreground.pixels_from_edge(nodes.xyz) < parameters.TOUCH).astype(float)

    def mean_onward(values: Floats) -> Floats:
        gains = np.exp(-lengths / (4 * parameters.ARM)) * (onward[parents] == np.arange(count))
        sums = (traversal.flow_to_root(parents, gains, v * lengths)[firsts] for v in (values, 1))
        return np.asarray(next(sums) / next(sums).clip(1e-9))

    passing = np.zeros(count)
    passing[firsts] = _passing(xyz, firsts, heading, is_arm, longest, behind)
    return Stretches(
        firsts,
        {
            "length": np.log1p(summed(lengths)),
            "longest path beyond": np.log1p(longest[firsts]),
            "cable beyond": np.log1p(total[firsts]),
            "share of the cable": np.sqrt(total[firsts] / max(total[0], 1)),
            "evidence beyond": np.arcsinh(best_beyond(lengths * (probability - 0.6))[firsts]),
            "merit beyond": np.arcsinh(merit[firsts]),
            "reach": np.log1p((np.linalg.norm(offsets, axis=1) - radii[forks]).clip(0)),
            "probability": summed(lengths * probability) / summed(lengths).clip(1e-9),
            "probability ahead": probability[far].mean(axis=1),
            "least probability ahead": probability[ahead].min(axis=1),
            "probability behind": probability[behind].mean(axis=1),
            "gap": np.log1p(summed(lengths * (1 - 2 * probability).clip(0))),
            "intensity": logs[far].mean(axis=1) - typical,
            "intensity step": logs[far].mean(axis=1) - logs[behind].mean(axis=1),
            "intensity dip": logs[ahead].min(axis=1) - logs[far].mean(axis=1),
            "contrast": np.log(foreground.contrast[nodes.voxels][far]).mean(axis=1),
            "radius": np.log(radii[far]).mean(axis=1),
            "radius behind": np.log(radii[behind]).mean(axis=1),
            "straightness": straightness,
            "outwardness": (heading * _heading(xyz, np.c_[0 * forks, forks])).sum(axis=1),
            "straightness beyond": turns / (votes + 2),
            "intensity beyond": mean_onward(logs - typical),
            "probability beyond": mean_onward(probability),
            "soma beyond": traversal.max_over_subtree(parents, in_soma)[firsts],
            "edge beyond": traversal.max_over_subtree(parents, is_at_edge)[firsts],
            "least probability so far": traversal.min_from_root(parents, since_root)[forks],
            "clearance": clearance[far].mean(axis=1),
            "clearance beyond": mean_onward(clearance),
            "glare": glare[far].mean(axis=1),
            "bright cable beyond": np.log1p(best_beyond(seen * (logs > typical - 1.5))[firsts]),
            "rise": abs(heading[:, 2]),
            "is a side branch": is_side.astype(float),
            "passes through": passing[firsts],
            "passes through ahead": passing[ahead[:, 1:]].max(axis=1),
            "least probability behind": since_root[behind].min(axis=1),
            "soma behind": in_soma[behind].max(axis=1),
            "ends at the edge": is_at_edge[tips],
            "stubs of the cell": np.full(
                len(firsts), np.log1p(100 * is_stub.sum() / (total[0] + 50))
            ),
            "is flat": np.full(len(firsts), float(foreground.is_flat)),
        },
    )


def _beside_better(
    xyz: Floats, radii: Floats, logs: Floats, branches: Ints
) -> tuple[Floats, Floats]:
    """Return how far each node is from the surface of a better branch, and how far that outshines
    it.

    The light from out of focus, and the two walls of a thick neurite, look like further neurites.
    """
    from scipy.spatial import KDTree

    squeezed = xyz / (1, 1, parameters.COVER_DEPTH)
    a, b = KDTree(squeezed).query_pairs(parameters.ARM, output_type="ndarray").T  # a is the earlier
    a, b = np.array([a, b])[:, branches[a] < branches[b]]
    apart = (np.linalg.norm(squeezed[a] - squeezed[b], axis=1) - radii[a]).clip(0)
    clearance, glare = np.full(len(xyz), float(parameters.ARM)), np.zeros(len(xyz))
    np.minimum.at(clearance, b, apart)
    np.maximum.at(glare, b, logs[a] - logs[b] - apart / parameters.ARM)
    return np.log1p(clearance), glare


def _passing(
    xyz: Floats, firsts: Ints, heading: Floats, is_arm: Mask, longest: Floats, behind: Ints
) -> Floats:
    """Return how well each is in line with a long arm that leaves the other way, as at
    a crossing.
    """
    from scipy.spatial import KDTree

    found = np.zeros(len(firsts))
    arms = np.flatnonzero(is_arm[firsts] & (longest[firsts] > parameters.ARM) & (behind[:, -1] > 0))
    a, b = arms[KDTree(xyz[firsts[arms]]).query_pairs(parameters.TOUCH, output_type="ndarray").T]
    in_line = (-(heading[a] * heading[b]).sum(axis=1)).clip(0) ** 4
    in_line *= np.minimum(longest[firsts[a]], longest[firsts[b]]).clip(max=60) / 60
    np.maximum.at(found, np.r_[a, b], np.r_[in_line, in_line])
    return found
