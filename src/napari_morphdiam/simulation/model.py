"""Everything that an exported model is made of, before it is put in a simulator's language."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import check_choice
from napari_morphdiam.simulation.compartments import Compartments, discretise
from napari_morphdiam.simulation.cones import without_axon
from napari_morphdiam.simulation.membrane import Membrane
from napari_morphdiam.simulation.protocols import Protocol, Protocols, Synapse, by_name
from napari_morphdiam.simulation.sections import HUB, Geometry, geometry_of
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology

AXON_CHOICES = ("keep", "drop")


@dataclass(frozen=True)
class Model:
    """`synapse_place` is a section and a segment of it, and counts only with a synapse protocol."""

    geometry: Geometry
    compartments: Compartments
    membrane: Membrane
    protocols: dict[str, Protocol]
    synapse_node: int | None
    synapse_place: tuple[int, int]
    d_lambda: float

    def settings(self) -> dict[str, object]:
        protocols = {name: dataclasses.asdict(p) for name, p in self.protocols.items()}
        if "synapse" in protocols:
            protocols["synapse"]["node"] = self.synapse_node
        return {
            "membrane": dataclasses.asdict(self.membrane),
            "protocols": protocols,
            "d_lambda": self.d_lambda,
        }


def build_model(
    cell: Morphology,
    *,
    membrane: Membrane | None,
    protocols: Protocols,
    axon: str,
    d_lambda: float,
) -> Model:
    membrane, named = membrane or Membrane(), by_name(protocols)
    if check_choice(axon, AXON_CHOICES, "axon choice") == "drop":
        cell = without_axon(cell).with_step("axon dropped")
    geometry = geometry_of(cell)
    cell = geometry.cell

    row = None
    if isinstance(synapse := named.get("synapse"), Synapse):
        row = _mid_dendrite(cell) if synapse.node is None else int(cell.rows_of(synapse.node)[0])
    refined = HUB if row is None else int(geometry.node_sections[row])
    compartments = discretise(geometry, membrane, d_lambda=d_lambda, refined=refined)
    node = None if row is None else int(cell.ids[row])
    place = (HUB, 0) if row is None else compartments.locate(geometry, row)
    return Model(geometry, compartments, membrane, named, node, place, d_lambda)


def _mid_dendrite(cell: Morphology) -> int:
    """The row halfway along the longest dendritic path, or the root if there is no dendrite."""
    anatomy = anatomy_of(cell)
    if not anatomy.dendrite.any():
        return 0
    path = traversal.sum_from_root(anatomy.parents, anatomy.lengths)
    tip = np.where(anatomy.dendrite, path, -1).argmax()
    on_path = traversal.sum_over_subtree(anatomy.parents, np.arange(len(cell)) == tip) > 0
    return int(np.where(on_path & anatomy.dendrite, abs(path - path[tip] / 2), np.inf).argmin())
