"""`check`: what is wrong with a cell, whether that stops a simulation, and what mends it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.notes import note
from napari_morphdiam.notes.kinds import SIGNS_OF_UNITS
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.check import defects, doubled_cable
from napari_morphdiam.tree.morphology import APICAL, SOMA, Morphology, Origin
from napari_morphdiam.tree.scaling import doubt_about_units

# Shares of the dendritic cable: one value on this much is probably a placeholder, and so few
# values on that much are too coarse to show a taper.
_PLACEHOLDER_SHARE, _COARSE_SHARE, _FEW_VALUES = 0.7, 0.95, 4


@dataclass(frozen=True)
class Problem:
    """One kind of problem, with the ids of the `nodes` where it occurs.

    `blocks_simulation` is True if `export` and `simulate` refuse the cell because of it.
    """

    kind: str
    message: str
    nodes: tuple[int, ...]
    blocks_simulation: bool
    remedy: str


class _Finding(NamedTuple):
    """`text` and `remedy` are templates, which may use the `fields` and the count of nodes, `n`."""

    kind: str
    nodes: Mask
    text: str
    remedy: str
    blocks: bool = False
    fields: Mapping[str, Any] = MappingProxyType({})

    def problem(self, cell: Morphology) -> Problem:
        fields = {"n": int(self.nodes.sum()), **self.fields}
        message, remedy = (Message(self.kind, text, **fields) for text in (self.text, self.remedy))
        nodes = tuple(cell.ids[self.nodes].tolist())
        return Problem(self.kind, message, nodes, self.blocks, remedy)


_Finder = Callable[[Morphology, Anatomy], Iterator[_Finding]]


def check(cell: Morphology) -> list[Problem]:
    """List the cell's problems, starting with those that prevent simulation."""
    return _problems(cell, (_units, _soma, _diameters, _structure))


def problems_of_shape(cell: Morphology) -> list[Problem]:
    return _problems(cell, (_units, _soma, _structure))


def diameter_problems(cell: Morphology) -> list[Problem]:
    return _problems(cell, (_diameters,))


def _problems(cell: Morphology, finders: Iterable[_Finder]) -> list[Problem]:
    anatomy = anatomy_of(cell)
    found = (finding for finder in finders for finding in finder(cell, anatomy))
    problems = [finding.problem(cell) for finding in found if finding.nodes.any()]
    return sorted(problems, key=lambda problem: not problem.blocks_simulation)


def placeholder_in(cell: Morphology) -> str | None:
    """Put into words the sign that the dendritic diameters are a tracing program's default."""
    for finding in _sameness(cell, anatomy_of(cell)):
        if "sign" in finding.fields and (cell.origins[finding.nodes] == Origin.FILE).all():
            return str(finding.fields["sign"])
    return None


def warn_of_placeholders(cell: Morphology) -> None:
    if sign := placeholder_in(cell):
        note("placeholder_diameters", about=cell.name, sign=sign)


def _first(nodes: Mask) -> Mask:
    return np.asarray(nodes & (np.cumsum(nodes) == 1))


def _units(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    if doubt := doubt_about_units(cell):
        yield _Finding("implausible_units", _first(cell.parents < 0), *SIGNS_OF_UNITS[doubt])


def _soma(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    soma = anatomy.soma
    if soma is None:
        root = (anatomy.parents < 0) & ~defects.loose_roots(anatomy)
        yield _Finding("no_soma", root, "the cell has no soma", "{run:add_soma}")
        return
    hub = np.arange(len(cell)) == soma.hub
    if np.isnan(soma.radius):
        text = "the soma has no radius"
        yield _Finding("soma_without_radius", hub, text, "{run:soma_radius}", blocks=True)
    elif not defects.has_credible_soma(anatomy):
        text, fields = "a soma radius of {radius:.3g} µm is not plausible", {"radius": soma.radius}
        yield _Finding("implausible_soma", hub, text, "{run:soma_radius}", fields=fields)
    text = "thick cable inside the soma repeats its membrane"
    yield _Finding("soma_counted_twice", defects.soma_as_cable(cell), text, "{run:add_soma}")
    if (cell.parents[soma.nodes] >= 0).all():
        text = "the soma is not the root, which most programs misread"
        yield _Finding("soma_not_root", hub, text, "{run:reroot}")
    if soma.shape == "outline":
        text = "the soma is an outline, which most programs misread"
        yield _Finding("soma_outline", hub, text, "{run:reduce_soma}")
    strays = (cell.types == SOMA) & ~soma.nodes
    yield _Finding(
        "several_somata",
        strays,
        "type 1 nodes separate from the soma: {n:,}",
        "{run:soma_node={node}}, or {option:drop_pieces} for another cell",
        blocks=not (cell.radii[strays] > 0).all(),
        fields={"node": cell.ids[soma.hub]},
    )


def _diameters(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    neurite = anatomy.dendrite | anatomy.axon
    for kind, text, nodes in (
        ("unknown_diameters", "unknown radii: {n:,}", neurite & np.isnan(cell.radii)),
        ("zero_diameters", "zero radii: {n:,}", neurite & (cell.radii == 0)),
    ):
        has_axon = (nodes & anatomy.axon).any()
        remedy = "{run:only_missing&include_axon}" if has_axon else "{run:only_missing}"
        yield _Finding(kind, nodes, text, remedy, blocks=True)

    yield from _sameness(cell, anatomy)


# A build asks three times.
_known_sameness: WeakKeyDictionary[Morphology, list[_Finding]] = WeakKeyDictionary()


def _sameness(cell: Morphology, anatomy: Anatomy) -> list[_Finding]:
    if (found := _known_sameness.get(cell)) is None:
        found = _known_sameness[cell] = list(_same_diameters(cell, anatomy))
    return found


def _same_diameters(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    given = anatomy.dendrite & (cell.radii > 0) & (cell.origins != Origin.PREDICTED)
    values, shares = defects.diameter_shares(cell, anatomy, given)
    if not len(values) or given.sum() < anatomy.dendrite.sum() / 2:
        return
    commonest = _first(given & (cell.diameters == values[0]))
    if shares[0] >= defects.ALL_BUT:
        fields = {"sign": f"the dendrites are {values[0]:g} µm throughout"}
        yield _Finding("constant_diameters", commonest, "{sign}", "{run:predict}", fields=fields)
    elif shares[0] >= _PLACEHOLDER_SHARE:
        sign = f"{shares[0]:.0%} of the dendritic length is {values[0]:g} µm thick"
        yield _Finding(
            "placeholder_diameters",
            commonest,
            "{sign}, which may be a placeholder",
            "{run:placeholder={diameter:g}}",
            fields={"sign": sign, "diameter": values[0]},
        )
    elif shares[:_FEW_VALUES].sum() >= _COARSE_SHARE and given.sum() > 10 * _FEW_VALUES:
        yield _Finding(
            "quantised_diameters",
            commonest,
            "nearly all dendritic diameters are one of {diameters} µm",
            "{run:keep_initial}",
            fields={"diameters": ", ".join(f"{v:g}" for v in np.sort(values[:_FEW_VALUES]))},
        )


def _structure(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    text, remedy = "pieces not joined to the cell: {n:,}", "{run:join}, or {option:drop_pieces}"
    yield _Finding("loose_pieces", defects.loose_roots(anatomy), text, remedy, blocks=True)
    twice, text = doubled_cable.doubled(cell), "{length:.0f} µm of neurite seems to be traced twice"
    fields = {"length": anatomy.lengths[twice].sum()}
    yield _Finding("doubled_cable", twice, text, "{run:merge_doubled}", fields=fields)
    yield from _leaps_and_types(cell, anatomy)
    text = "nodes that coincide with their parent: {n:,}"
    yield _Finding("zero_length_edges", defects.repeats(anatomy), text, "{run:drop_repeats}")
    jumps = defects.z_jumps(cell, anatomy)
    yield _Finding("z_jumps", jumps, "sudden steps in z: {n:,}", "{run:undo_z_jumps}")
    text, remedy = "terminal branches under {length:g} µm: {n:,}", "{run:prune_spurs={length:g}}"
    fields = {"length": defects.SPUR_LENGTH}
    yield _Finding("spurs", defects.spurs(anatomy), text, remedy, fields=fields)
    text = "branch points with three or more daughters: {n:,}"
    yield _Finding("multifurcations", defects.multifurcations(anatomy), text, "{run:split_forks}")


def _leaps_and_types(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    if (leaps := defects.xy_jumps(cell, anatomy)).any():
        lengths = anatomy.lengths[defects.neurite_edges(anatomy)]
        yield _Finding(
            "xy_jumps",
            leaps,
            "leaps of up to {longest:,.0f} µm among edges of {usual:.2g} µm: {n:,}",
            "{run:undo_xy_jumps}",
            fields={"longest": anatomy.lengths[leaps].max(), "usual": np.median(lengths)},
        )
    if (changes := defects.type_changes(anatomy)).any():
        names = np.select([anatomy.axon, anatomy.types == APICAL], ["axonal", "apical"], "basal")
        pairs = sorted(set(zip(names[changes], names[anatomy.parents[changes]], strict=True)))
        listed = ", ".join(f"{own} on {above}" for own, above in pairs)
        text = "branches of another type than their parent ({pairs}): {n:,}"
        yield _Finding("type_changes", changes, text, "{run:unify_types}", fields={"pairs": listed})
