"""`check`: what is wrong with a cell, whether that stops a simulation, and what mends it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import warn
from napari_morphdiam.tree import defects, doubling
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology, Origin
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


_Finding = tuple[str, Mask, str, bool, str]
_Finder = Callable[[Morphology, Anatomy], Iterator[_Finding]]


def check(cell: Morphology) -> list[Problem]:
    """List the cell's problems, starting with those that prevent simulation."""
    return _problems(cell, (_units, _soma, _diameters, _structure))


def diameter_problems(cell: Morphology) -> list[Problem]:
    return _problems(cell, (_diameters,))


def _problems(cell: Morphology, finders: Iterable[_Finder]) -> list[Problem]:
    anatomy = anatomy_of(cell)
    problems = [
        Problem(
            kind, text.format(n=f"{nodes.sum():,}"), tuple(cell.ids[nodes].tolist()), blocks, fix
        )
        for finder in finders
        for kind, nodes, text, blocks, fix in finder(cell, anatomy)
        if nodes.any()
    ]
    return sorted(problems, key=lambda problem: not problem.blocks_simulation)


def placeholder_in(cell: Morphology) -> str | None:
    """In words, the sign that the dendritic diameters are a tracing program's default."""
    for kind, commonest, text, _, _ in _sameness(cell, anatomy_of(cell)):
        if kind != "quantised_diameters" and (cell.origins[commonest] == Origin.FILE).all():
            return text.partition(", which")[0]
    return None


def warn_of_placeholders(cell: Morphology) -> None:
    if sign := placeholder_in(cell):
        warn(
            f"{cell.name}: {sign}, so its diameters look like placeholders; predict or measure "
            "them first, or the results will not describe the real cell"
        )


def _first(nodes: Mask) -> Mask:
    return np.asarray(nodes & (np.cumsum(nodes) == 1))


def _units(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    if doubt := doubt_about_units(cell):
        cause, _, remedy = doubt.partition("; ")
        yield "implausible_units", _first(cell.parents < 0), cause, False, remedy


def _soma(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    soma = anatomy.soma
    if soma is None:
        root = (anatomy.parents < 0) & ~defects.loose_roots(anatomy)
        yield "no_soma", root, "the cell has no soma", False, "repair --add-soma"
        return
    hub, set_radius = np.arange(len(cell)) == soma.hub, "repair --soma-radius R"
    if np.isnan(soma.radius):
        yield "soma_without_radius", hub, "the soma has no radius", True, set_radius
    elif not defects.has_credible_soma(anatomy):
        text = f"a soma radius of {soma.radius:.3g} µm is not plausible"
        yield "implausible_soma", hub, text, False, set_radius
    if (cell.parents[soma.nodes] >= 0).all():
        text = "the soma is not the root, which most programs misread"
        yield "soma_not_root", hub, text, False, "repair --reroot"
    if soma.shape == "outline":
        text = "the soma is an outline, which most programs misread"
        yield "soma_outline", hub, text, False, "repair --reduce-soma"
    strays = (cell.types == SOMA) & ~soma.nodes
    blocks = not (cell.radii[strays] > 0).all()
    text = "type 1 nodes separate from the soma: {n}"
    remedy = f"repair --soma-node {cell.ids[soma.hub]}, or --drop-pieces for another cell"
    yield "several_somata", strays, text, blocks, remedy


def _diameters(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    neurite = anatomy.dendrite | anatomy.axon
    for kind, word, nodes in (
        ("unknown_diameters", "unknown", neurite & np.isnan(cell.radii)),
        ("zero_diameters", "zero", neurite & (cell.radii == 0)),
    ):
        remedy = "predict --only-missing" + " --include-axon" * bool((nodes & anatomy.axon).any())
        yield kind, nodes, f"{word} radii: {{n}}", True, remedy

    yield from _sameness(cell, anatomy)


def _sameness(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    given = anatomy.dendrite & (cell.radii > 0) & (cell.origins != Origin.PREDICTED)
    values, shares = defects.diameter_shares(cell, anatomy, given)
    if not len(values) or given.sum() < anatomy.dendrite.sum() / 2:
        return
    commonest = _first(given & (cell.diameters == values[0]))
    if shares[0] >= defects.ALL_BUT:
        text = f"the dendrites are {values[0]:g} µm throughout"
        yield "constant_diameters", commonest, text, False, "predict"
    elif shares[0] >= _PLACEHOLDER_SHARE:
        text = (
            f"{shares[0]:.0%} of the dendritic length is {values[0]:g} µm thick, which may be a "
            "placeholder"
        )
        yield (
            "placeholder_diameters",
            commonest,
            text,
            False,
            f"predict --placeholder {values[0]:g}",
        )
    elif shares[:_FEW_VALUES].sum() >= _COARSE_SHARE and given.sum() > 10 * _FEW_VALUES:
        listed = ", ".join(f"{value:g}" for value in np.sort(values[:_FEW_VALUES]))
        text = f"nearly all dendritic diameters are one of {listed} µm"
        yield "quantised_diameters", commonest, text, False, "predict --keep-initial"


def _structure(cell: Morphology, anatomy: Anatomy) -> Iterator[_Finding]:
    loose, remedy = defects.loose_roots(anatomy), "repair --join, or --drop-pieces"
    yield "loose_pieces", loose, "pieces not joined to the cell: {n}", True, remedy
    twice = doubling.doubled(cell)
    text = f"{anatomy.lengths[twice].sum():.0f} µm of neurite seems to be traced twice"
    yield "doubled_cable", twice, text, False, "repair --merge-doubled"
    text = "nodes that coincide with their parent: {n}"
    yield "zero_length_edges", defects.repeats(anatomy), text, False, "repair --drop-repeats"
    jumps = defects.z_jumps(cell, anatomy)
    yield "z_jumps", jumps, "sudden steps in z: {n}", False, "repair --undo-z-jumps"
    length = f"{defects.SPUR_LENGTH:g}"
    text = f"terminal branches under {length} µm: {{n}}"
    yield "spurs", defects.spurs(anatomy), text, False, f"repair --prune-spurs {length}"
    forks = defects.multifurcations(anatomy)
    text = "branch points with three or more daughters: {n}"
    yield "multifurcations", forks, text, False, "repair --split-forks"
