"""Cable that runs twice along one neurite, and so counts its membrane twice."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.check.close_pairs import pairs_within
from napari_morphdiam.tree.check.defects import neurite_edges
from napari_morphdiam.tree.morphology import Morphology

# Micrometres: how close two cables are, for how long at least, and with how long a break at most.
_CLOSE, _SHORTEST, _LONGEST_BREAK = 1.1, 20.0, 4.0
# Micrometres between two tracings of one neurite, at the median. Bundled ones are further apart.
_USUALLY = 0.6
_PARALLEL, _MOST_SAMPLES, _MOST_MERGES = 0.7, 2_000_000, 1000
# Micrometres: room for rounding errors, and a length so short that two in a row double nothing.
_SPARE = 0.01
_PIECE = _LONGEST_BREAK - _SPARE


@dataclass(frozen=True)
class Samples:
    """Places along the cable, each on the edge above its row, and so far short of that node."""

    xyz: Floats
    rows: Ints
    short: Floats


def samples_of(cell: Morphology, step: float) -> Samples:
    """Return every node, and places at most `step` apart between them."""
    lengths = cell.edge_lengths
    counts = np.ceil(lengths / max(step, lengths.sum() / _MOST_SAMPLES)).astype(int).clip(1)
    rows = np.repeat(np.arange(len(cell)), counts)
    back = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]) / counts[rows]
    ways = cell.xyz.take(cell.parents, axis=0) - cell.xyz
    xyz = cell.xyz.repeat(counts, axis=0) + back[:, None] * ways.repeat(counts, axis=0)
    return Samples(xyz, rows, back * lengths[rows])


def doubled(cell: Morphology) -> Mask:
    """Return the nodes whose edge repeats other cable.

    Of the two, it is that with less beyond it.
    """
    anatomy = anatomy_of(cell)
    if anatomy.parents is cell.parents:
        return _doubled(cell)
    outward = cell.rearranged(anatomy.parents)
    return _doubled(outward)[outward.rows_of(cell.ids)]


def _doubled(cell: Morphology) -> Mask:
    parents, lengths = cell.parents, cell.edge_lengths * neurite_edges(anatomy_of(cell))
    samples = samples_of(cell, _CLOSE / 1.5)
    used = np.flatnonzero(lengths[samples.rows] > 0)
    xyz, rows = samples.xyz.take(used, axis=0), samples.rows[used]
    if len(used) < 2 or max(map(np.ptp, xyz.T)) < _SHORTEST / 2:
        return np.zeros(len(cell), dtype=bool)
    near = _near_other_cable(xyz, _pieces(cell, rows, samples.short[used]))
    a, b = near[pairs_within(_CLOSE, xyz[near])]
    is_apart = (rows[a] != rows[b]) & (parents[rows[a]] != rows[b]) & (parents[rows[b]] != rows[a])
    a, b = a[is_apart], b[is_apart]
    ways = (cell.xyz - cell.xyz[parents]) / cell.edge_lengths.clip(1e-12)[:, None]
    is_parallel = abs((ways[rows[a]] * ways[rows[b]]).sum(axis=1)) > _PARALLEL
    a, b = a[is_parallel], b[is_parallel]
    counts = np.bincount(rows, minlength=len(cell)).clip(1)
    if _is_too_little((lengths / counts)[rows[np.union1d(a, b)]].sum()):
        return np.zeros(len(cell), dtype=bool)
    reached = traversal.sum_from_root(parents, lengths)[rows] - samples.short[used]
    last = np.arange(len(cell)) + traversal.sum_over_subtree(parents, np.ones(len(cell)))
    is_in_line = np.maximum(rows[a], rows[b]) < last[np.minimum(rows[a], rows[b])]
    is_apart = ~is_in_line | (abs(reached[a] - reached[b]) > 2 * _LONGEST_BREAK)
    a, b = a[is_apart], b[is_apart]
    if _is_too_little((lengths / counts)[rows[np.union1d(a, b)]].sum()):
        return np.zeros(len(cell), dtype=bool)

    beyond = (
        traversal.sum_over_subtree(parents, lengths)[rows] - lengths[rows] + samples.short[used]
    )
    copies, originals = np.where(beyond[a] < beyond[b], (a, b), (b, a))
    offsets, way = xyz[copies] - xyz[originals], ways[rows[originals]]
    gaps = np.full(len(xyz), np.inf)
    np.minimum.at(gaps, copies, np.linalg.norm(np.cross(offsets, way), axis=1))

    is_close = np.bincount(rows, np.isfinite(gaps), len(cell)) / counts > 0.5
    is_tight = np.bincount(rows, gaps < _USUALLY, len(cell)) / counts
    if _is_too_little((lengths * is_tight).sum()):
        return np.zeros(len(cell), dtype=bool)
    since = traversal.sum_from_root(traversal.cut(parents, is_close), lengths * ~is_close)
    is_after = is_close[traversal.roots_of(traversal.cut(parents, is_close))]
    is_rejoining = is_close & (parents >= 0) & is_after[parents] & (since[parents] < _LONGEST_BREAK)
    between = traversal.cut(parents, is_close & ~is_rejoining | is_close[parents])
    is_close |= traversal.sum_over_subtree(between, is_rejoining) > 0
    runs = traversal.roots_of(traversal.cut(parents, ~(is_close & is_close[parents])))
    length, tight = (np.bincount(runs, lengths * w, len(cell)) for w in (is_close, is_tight))
    return np.asarray(is_close & ((length >= _SHORTEST) & (tight > length / 2))[runs])


def _is_too_little(close_cable: float) -> bool:
    """Return whether they are too few even for one run, of which half must be tight."""
    return close_cable < _SHORTEST / 2 - _SPARE


def _pieces(cell: Morphology, rows: Ints, short: Floats) -> Ints:
    """Return each sample's short piece of cable. Only pieces that follow each other differ by 1."""
    breaks = np.cumsum(cell.parents != np.arange(len(cell)) - 1)
    along = np.cumsum(cell.edge_lengths)[rows] - short
    return np.asarray((along / _PIECE).astype(np.int64) + 2 * breaks[rows])


def _near_other_cable(xyz: Floats, pieces: Ints) -> Ints:
    """Return the samples that may be close to cable other than their own piece and the next.

    Most are not, and a ball around each piece shows that far sooner than the samples would.
    """
    order = np.argsort(pieces, kind="stable")
    firsts = np.flatnonzero(np.diff(pieces[order], prepend=-1))
    numbers, sizes = pieces[order[firsts]], np.diff(firsts, append=len(order))
    points = xyz.take(order, axis=0)
    low, high = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
    centres, reaches = (low + high) / 2, (np.linalg.norm(high - low, axis=1) + _CLOSE + _SPARE) / 2
    a, b = pairs_within(2 * reaches.max(), centres)
    is_other = numbers[b] - numbers[a] > 1
    a, b = a[is_other], b[is_other]
    do_meet = np.linalg.norm(centres[a] - centres[b], axis=1) < reaches[a] + reaches[b]
    is_near = np.zeros(len(firsts), dtype=bool)
    is_near[a[do_meet]] = is_near[b[do_meet]] = True
    return np.sort(order[is_near.repeat(sizes)])


def merge_doubled(cell: Morphology) -> Morphology:
    """What hung from the doubled cable then hangs from the nearest node of the other."""
    merged, count = cell.rearranged(anatomy_of(cell).parents), 0
    while count < _MOST_MERGES and (is_doubled := doubled(merged)).any():
        merged, count = _without_first_run(merged, is_doubled), count + 1
    if not count:
        return cell
    lost = cell.edge_lengths.sum() - merged.edge_lengths.sum()
    text = "{count:# doubled run} merged, {length:.0f} um in all"
    return merged.with_step(Message("doubled_cable_merged", text, count=count, length=lost))


def _without_first_run(cell: Morphology, is_doubled: Mask) -> Morphology:
    from scipy.spatial import KDTree

    parents, first = cell.parents, int(is_doubled.argmax())
    is_gone = (
        traversal.roots_of(traversal.cut(parents, ~(is_doubled & is_doubled[parents]))) == first
    )
    # So does the short stretch that led to it, which would be left as a stub.
    counts, stub, row = traversal.child_counts(parents), [], parents[first]
    while row >= 0 and counts[row] == 1 and parents[row] >= 0:
        stub.append(row)
        row = parents[row]
    is_gone[stub] = cell.edge_lengths[stub].sum() < _SHORTEST / 2
    is_below = traversal.sum_from_root(parents, is_gone) > 0
    orphans, staying = (
        np.flatnonzero(~is_gone & is_gone[parents] & (parents >= 0)),
        np.flatnonzero(~is_below),
    )
    rehung = parents.copy()
    rehung[orphans] = staying[KDTree(cell.xyz[staying]).query(cell.xyz[parents[orphans]])[1]]
    return cell.rearranged(rehung, ~is_gone)
