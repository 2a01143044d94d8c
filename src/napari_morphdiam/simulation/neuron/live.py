"""`to_neuron`: a cell as sections in the caller's own NEURON."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_morphdiam import plugins
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.cable.sections import HUB
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.protocols import Protocols
from napari_morphdiam.simulation.description.settings import (
    SettingsChoice,
    settings_among,
)
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.simulation.model import Model, build_model
from napari_morphdiam.simulation.neuron.files import NO_NEURON
from napari_morphdiam.simulation.neuron.names import LISTS, SectionNames
from napari_morphdiam.tree.morphology import SOMA, Morphology

_numbers = itertools.count()
# A section's very ends belong to no segment.
_INSIDE = 1e-6


class NeuronCell:
    """A passive cell in NEURON, which lasts as long as this object does.

    Attributes
    ----------
    soma
        The segment that holds the electrode, or the root of a cell without a soma. A soma that was
        traced as cylinders has more segments, in `somatic`.
    all, somatic, axonal, basal, apical
        Lists of sections.
    segments
        The segment of each node id. It stays right if you change `nseg`.
    model
        Among other things, the `error` that the compartments make.
    """

    def __init__(self, model: Model, h: Any) -> None:
        self.model = model
        self._name = f"{model.name}[{next(_numbers)}]"
        naming = SectionNames(model)
        named = {
            f"{array}[{index}]": h.Section(name=f"{array}[{index}]", cell=self)
            for array, size in naming.array_sizes.items()
            for index in range(size)
        }
        self.all = list(named.values())
        self.somatic, self.axonal, self.basal, self.apical = (
            [section for name, section in named.items() if name.startswith(array)]
            for array in LISTS
        )
        self._shape(h, named, naming)
        self.soma = named[naming.hub[0]](naming.hub[1])
        in_order = [named[name] for name in naming.names]
        self._make_passive(in_order)
        # Between two cylinders, the electrode's own point has no membrane to put channels in.
        parts, segments = model.compartments, [s for section in in_order for s in section]
        beside = np.flatnonzero((parts.parents == 0) & (parts.types == SOMA))
        if len(beside) and not model.geometry.sphere_radius:
            self.soma = segments[beside[parts.areas[beside].argmax()] - 1]
        geometry = model.geometry
        places = zip(
            model.cell.ids.tolist(),
            geometry.node_sections.tolist(),
            geometry.node_fractions.clip(_INSIDE, 1 - _INSIDE).tolist(),
            strict=True,
        )
        self.segments: Mapping[int, Any] = {
            node: self.soma if section == HUB else in_order[section](x)
            for node, section, x in places
        }

    def __repr__(self) -> str:
        return self._name  # which NEURON puts before the name of each section

    def _shape(self, h: Any, named: dict[str, Any], naming: SectionNames) -> None:
        if radius := self.model.geometry.sphere_radius:
            for x in (-radius, radius):
                named["soma[0]"].pt3dadd(x, 0, 0, 2 * radius)
        for index, shape in enumerate(self.model.geometry.sections):
            section = named[naming.names[index]]
            if parent := naming.start_of(index):
                section.connect(named[parent[0]](parent[1]))
            columns = (*shape.xyz.T.tolist(), shape.diameters.tolist())
            h.pt3dadd(*map(h.Vector, columns), sec=section)
            section.nseg = int(self.model.compartments.per_section[index])

    def _make_passive(self, in_order: list[Any]) -> None:
        membrane = self.model.settings.membrane
        for section in self.all:
            section.insert("pas")
        values = zip(*self.model.compartments.specific(membrane), strict=True)
        segments = [self.soma, *(segment for section in in_order for segment in section)]
        has_sphere = self.model.geometry.sphere_radius is not None
        for segment, (rm, cm, ra) in list(zip(segments, values, strict=True))[not has_sphere :]:
            segment.g_pas, segment.e_pas = 1e-4 / rm, 1000 * membrane.rest
            segment.cm, segment.sec.Ra = 100 * cm, 100 * ra


def to_neuron(
    cell: Morphology,
    *,
    settings: SettingsChoice = None,
    membrane: Membrane | None = None,
    protocols: Protocols = None,
    record: Iterable[int] | str | None = None,
    axon: str | None = None,
    d_lambda: Value | None = None,
    frequency: Value | None = None,
    holding_current: Value | None = None,
    clamp: Value | None = None,
    series_resistance: Value | None = None,
) -> NeuronCell:
    """Build `cell` in the running NEURON, with `pas` inserted. Nothing else is changed.

    `membrane`, `axon`, `d_lambda` and `frequency` are as in `Settings`. The other settings concern
    the protocols, and have no effect here.
    """
    try:
        from neuron import h
    except ImportError:
        raise MorphdiamError(NO_NEURON) from None
    built = NeuronCell(build_model(cell, settings_among(locals()), protocols=False), h)
    plugins.announce(built.model.cell, "exported")
    return built
