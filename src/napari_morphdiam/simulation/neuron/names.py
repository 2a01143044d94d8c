"""How a model's sections are named and joined in NEURON, whether in hoc or live."""

from collections import Counter

from napari_morphdiam.simulation.cable.sections import HUB
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA

# The names that Import3d gives, so that code written for its cells fits ours.
_ARRAYS = {SOMA: "soma", AXON: "axon", BASAL: "dend", APICAL: "apic"}
LISTS = {"soma": "somatic", "axon": "axonal", "dend": "basal", "apic": "apical"}
#: A section's name, and a place along it.
Site = tuple[str, float]


class SectionNames:
    def __init__(self, model: Model) -> None:
        self._model, geometry = model, model.geometry
        self.array_sizes = Counter(["soma"] if geometry.sphere_radius else [])
        self.names = []
        for section in geometry.sections:
            array = _ARRAYS.get(section.type, "dend")
            self.names.append(f"{array}[{self.array_sizes[array]}]")
            self.array_sizes[array] += 1
        self.hub: Site = ("soma[0]", 0.5) if geometry.sphere_radius else (self.names[0], 0.0)

    def start_of(self, section: int) -> Site | None:
        """Return where a section is attached; None for the root."""
        parent = self._model.geometry.sections[section].parent
        site = self.hub if parent == HUB else (self.names[parent], 1.0)
        return None if site[0] == self.names[section] else site

    def site(self, node: int | None) -> Site:
        """Return the middle of the segment that holds a node; the soma for None."""
        geometry = self._model.geometry
        row = 0 if node is None else geometry.cell.rows_of(node)[0]
        if (section := geometry.node_sections[row]) == HUB:
            return self.hub
        count = self._model.compartments.per_section[section]
        segment = min(int(geometry.node_fractions[row] * count), count - 1)
        return self.names[section], (segment + 0.5) / count
