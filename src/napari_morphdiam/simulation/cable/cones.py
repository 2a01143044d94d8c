"""Which membrane each edge of a cell stands for, by the rules of NEURON's Import3d."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Ints, Mask
from napari_morphdiam.tree.import3d_stems import wired_stems
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.soma import Soma, is_diameter_step


@dataclass(frozen=True)
class Cones:
    """A truncated cone from each node's parent to the node, in a `cell` that starts at its hub.

    Attributes
    ----------
    sphere
        The soma, unless it is absent or is itself a run of cones.
    in_hub
        The sphere's nodes, or else the root alone. They have no cone.
    wired
        Stems without a cone, the way to them being inside the soma.
    starts
        The row whose diameter each cone starts with: the parent's, or a stem's or a diameter step's
        own.
    """

    cell: Morphology
    anatomy: Anatomy
    sphere: Soma | None
    in_hub: Mask
    wired: Mask
    starts: Ints


def cones_of(cell: Morphology) -> Cones:
    _refuse_pieces(cell)
    if (outward := anatomy_of(cell).parents) is not cell.parents:
        cell = cell.rearranged(outward)
    anatomy = anatomy_of(cell)
    sphere = _as_sphere(cell, anatomy.soma)
    in_hub = sphere.nodes if sphere else cell.parents < 0
    _refuse_missing_radii(cell, anatomy, sphere)
    wired = wired_stems(cell, is_sphere=sphere is not None)
    is_own = anatomy.stems | in_hub | is_diameter_step(cell.edge_lengths)
    starts = np.where(is_own, np.arange(len(cell)), cell.parents)
    return Cones(cell, anatomy, sphere, in_hub, wired, starts)


def no_membrane(cell: Morphology) -> MorphdiamError:
    return MorphdiamError("the cell has no membrane; give it a soma or a neurite", about=cell.name)


def _as_sphere(cell: Morphology, soma: Soma | None) -> Soma | None:
    """Return the soma, unless it is a run of cones that current can flow along."""
    if soma and soma.shape == "cylinders" and (cell.radii[soma.nodes] > 0).all():
        return None
    return soma


def _refuse_pieces(cell: Morphology) -> None:
    roots = cell.ids[cell.parents < 0]
    if len(roots) > 1:
        raise refused(
            "in_pieces",
            "the cell is in {count} pieces, and the second piece starts at node {node}; use "
            "{run:join} or {option:drop_pieces}",
            about=cell.name,
            count=len(roots),
            node=roots[1],
        )


def _refuse_missing_radii(cell: Morphology, anatomy: Anatomy, sphere: Soma | None) -> None:
    lacking = ~(cell.radii > 0)
    if sphere:
        lacking[sphere.nodes] = not sphere.radius > 0
    for part, remedy in (
        (anatomy.dendrite, "predict the diameters first"),
        (anatomy.axon, "give the axon radii ({run:include_axon}), or drop it ({option:axon=drop})"),
        (np.ones(len(cell), dtype=bool), "give the soma its radius ({run:soma_radius})"),
    ):
        if len(ids := cell.ids[lacking & part]):
            text = (
                "{count:# node} with a zero or unknown radius, starting at node {node}; " + remedy
            )
            raise refused("missing_radii", text, about=cell.name, count=len(ids), node=ids[0])
