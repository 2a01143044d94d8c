"""Everything that a model is made of, before it is put in a simulator's language."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_morphdiam.messages import MorphdiamError, counted
from napari_morphdiam.notes import Note, gathering, note
from napari_morphdiam.simulation.cable.compartments import Compartments, discretise
from napari_morphdiam.simulation.cable.diagnostics import model_notes
from napari_morphdiam.simulation.cable.modes import slowest_mode
from napari_morphdiam.simulation.cable.sections import Geometry, geometry_of
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.axon import STUB_SEGMENTS, stub_tip, with_axon
from napari_morphdiam.simulation.description.membrane import DENDRITES, PARTS, parts_of
from napari_morphdiam.simulation.description.protocols import trials_of
from napari_morphdiam.simulation.description.settings import Settings
from napari_morphdiam.simulation.description.traced_spines import with_traced_spines
from napari_morphdiam.simulation.description.trials import LEAST_SERIES_RESISTANCE, Trial
from napari_morphdiam.simulation.naming import checked_name, identifier
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import Morphology

if TYPE_CHECKING:
    import pandas as pd

_TOLERABLE_ERROR, _MOST_TIME_STEPS, _MANY_SYNAPSES = 0.01, 50_000_000, 20


@dataclass(frozen=True)
class Model:
    """A cell cut into compartments, as exporters and protocols get it.

    They may use `cell`, `name`, `settings`, `trials`, `table()`, `compartment_of()`, `error` and
    `notes`. `source` is the cell as it was given.
    """

    settings: Settings
    geometry: Geometry
    compartments: Compartments
    by_protocol: dict[str, dict[str, Trial]]
    name: str
    source: Morphology
    notes: list[Note] = field(default_factory=list)

    @property
    def cell(self) -> Morphology:
        """The cell, rooted at the soma, and with the axon that the settings ask for."""
        return self.geometry.cell

    @cached_property
    def trials(self) -> dict[str, Trial]:
        """The trials, under the names of their traces."""
        return {name: t for named in self.by_protocol.values() for name, t in named.items()}

    @cached_property
    def names(self) -> list[str]:
        parts = parts_of(self.compartments.types).tolist()
        return [f"{PARTS[part]}_{row}" if row else "soma" for row, part in enumerate(parts)]

    @cached_property
    def holding(self) -> Ints:
        return self.compartments.holding(self.geometry)

    def compartment_of(self, node: int | None) -> str:
        """Return the name of the compartment that holds this node; the soma's for None."""
        return self.names[0 if node is None else self.holding[self.cell.rows_of(node)[0]]]

    def table(self) -> pd.DataFrame:
        """Return a row per compartment, parents first, with its geometry and its passive values."""
        import pandas as pd

        parts, names = self.compartments, np.array(self.names)
        rm, cm, ra = parts.specific(self.settings.membrane)
        return pd.DataFrame(
            {
                "name": names,
                "parent": np.where(parts.parents < 0, "", names[parts.parents]),
                "length_um": parts.lengths,
                "area_um2": parts.areas,
                "axial_per_um": parts.axial,
                **dict(zip(("x_um", "y_um", "z_um"), parts.ends.T, strict=True)),
                "part": np.array(PARTS)[parts_of(parts.types)],
                "path_um": parts.paths,
                "leak_siemens": 1e-12 * parts.areas / rm,
                "capacitance_farad": 1e-12 * parts.areas * cm,
                "axial_ohm": 1e6 * parts.axial * ra,
            }
        )

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.compartments.areas))

    @cached_property
    def dendrite_girth(self) -> float:
        """The dendrites' mean area per length, in µm."""
        parts = self.compartments
        chosen = np.isin(np.array(PARTS)[parts_of(parts.types)], DENDRITES)
        return float(parts.areas[chosen].sum() / parts.lengths[chosen].sum()) if chosen.any() else 1

    @cached_property
    def cable(self) -> Cable:
        return Cable(self.cell, self.settings.membrane, cones=self.geometry.cones)

    @cached_property
    def error(self) -> float:
        """The largest relative error of the soma's impedance, at 0 Hz and the rule's frequency.

        The reference is the cable solution, which ever finer compartments tend to.
        """
        membrane, frequencies = self.settings.membrane, (0, self.settings.frequency)
        exact = self.cable.input_impedances(frequencies)
        ours = self.compartments.input_impedances(membrane, frequencies)
        return round(float(abs(ours / exact - 1).max()), 6)

    def described(self) -> str:
        return f"{counted(self.count, 'compartment')}, within {self.error:.2%} of the uncut cable"

    @cached_property
    def time_constant(self) -> float:
        return slowest_mode(self.compartments, self.settings.membrane)

    def duration(self, trial: Trial) -> float:
        return trial.duration + trial.settling * self.time_constant

    def time_steps(self, trial: Trial) -> float:
        return self.duration(trial) / trial.time_step


def build_model(
    cell: Morphology, settings: Settings, *, protocols: bool = True, name: str | None = None
) -> Model:
    with gathering() as notes:
        model = cut_model(cell, settings, protocols=protocols, name=name)
        if model.error > _TOLERABLE_ERROR:
            note("coarse_compartments", about=cell.name, described=model.described())
    model.notes.extend([*notes, *model_notes(cell, model.cell, model.settings.membrane)])
    return model


def cut_model(
    cell: Morphology, settings: Settings, *, protocols: bool = True, name: str | None = None
) -> Model:
    """Build the model without its notes."""
    name = identifier(cell.name) if name is None else checked_name(name)
    if (membrane := with_traced_spines(settings.membrane, cell)) is not settings.membrane:
        settings = replace(settings, membrane=membrane)
    geometry = geometry_of(with_axon(cell, settings.axon))
    wanted = settings.protocols if protocols else ()
    by_protocol = {
        protocol.name: {
            trace: _with_electrode(trial, settings)
            for trace, trial in trials_of(protocol, geometry.cell, settings.record).items()
        }
        for protocol in wanted
    }
    trials = [trial for named in by_protocol.values() for trial in named.values()]
    if trials and settings.clamp is not None and all(trial.clamp is None for trial in trials):
        raise MorphdiamError("the clamp is for synaptic protocols; choose one, or leave it out")
    watched = [*settings.record]
    for trial in trials:
        watched += [*trial.record.values(), *(c.node for c in trial.currents if c.node is not None)]
    rows = _rows_in_model(cell, geometry.cell, watched)
    refined = {*geometry.node_sections[rows].tolist(), *_excited_sections(cell, geometry, trials)}
    stub = geometry.node_sections[stub_tip(geometry.cell)] if settings.axon == "stub" else None
    compartments = discretise(
        geometry,
        settings.membrane,
        d_lambda=settings.d_lambda,
        frequency=settings.frequency,
        refined=refined,
        at_least=None if stub is None else {int(stub): STUB_SEGMENTS},
    )
    model = Model(settings, geometry, compartments, by_protocol, name, cell)
    if len(model.trials) < len(trials):
        raise MorphdiamError("two protocols give their traces the same name; run them separately")
    for trace, trial in model.trials.items():
        if (steps := model.time_steps(trial)) > _MOST_TIME_STEPS:
            raise MorphdiamError(f"{trace} would take {steps:.3g} time steps; check its times")
    return model


def _with_electrode(trial: Trial, settings: Settings) -> Trial:
    if trial.clamp is not None or trial.holding_current:
        return trial
    if settings.clamp is None or trial.currents or not trial.synapses:
        return replace(trial, holding_current=settings.holding_current)
    ohms = max(settings.series_resistance or 0, LEAST_SERIES_RESISTANCE)
    return replace(trial, clamp=settings.clamp, series_resistance=ohms)


def _excited_sections(cell: Morphology, geometry: Geometry, trials: list[Trial]) -> set[int]:
    """Return those to be cut finely for their synapses.

    The errors in the places of many cancel out, unless they are together and a spine or an NMDA
    spike makes the place matter.
    """
    synapses = [s for trial in trials for s in trial.synapses if s.node is not None]
    rows = _rows_in_model(cell, geometry.cell, [synapse.node for synapse in synapses])
    sections = geometry.node_sections[rows]
    if len(sections) > _MANY_SYNAPSES:
        sections = sections[[bool(s.magnesium or s.spine_neck) for s in synapses]]
    found, counts = np.unique(sections, return_counts=True)
    return set(
        found[(len(found) <= _MANY_SYNAPSES) | (counts > len(sections) / _MANY_SYNAPSES)].tolist()
    )


def _rows_in_model(cell: Morphology, modelled: Morphology, nodes: list[int]) -> Ints:
    ids = np.array(nodes, dtype=np.int64)
    for node in ids[np.isin(ids, cell.ids) & ~np.isin(ids, modelled.ids)][:1]:
        raise MorphdiamError(
            f"node {node} was removed with the axon; keep the axon, or choose another node",
            about=cell.name,
        )
    return modelled.rows_of(ids)
