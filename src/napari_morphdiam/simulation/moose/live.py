"""`to_moose`: a cell as compartments in the caller's own MOOSE."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

from napari_morphdiam import plugins
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.simulation.description.membrane import PARTS, Membrane
from napari_morphdiam.simulation.description.protocols import Protocols
from napari_morphdiam.simulation.description.settings import (
    SettingsChoice,
    settings_among,
)
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.simulation.model import Model, build_model
from napari_morphdiam.simulation.moose.compartments import moose_table
from napari_morphdiam.simulation.moose.files import NO_MOOSE
from napari_morphdiam.tree.morphology import Morphology

# What each cell was like when its HSolve was set up, by the cell's path.
_as_solved: dict[str, tuple[Callable[[], object], object]] = {}


def check_solver(path: str) -> None:
    """MOOSE calls this at each reinit, since HSolve would go on with old values and not say so."""
    state, then = _as_solved[path]
    if state() != then:
        warn(
            "stale_solver",
            "its time step, passive values or channels have changed, so the results will be "
            "wrong; call the cell's update_solver() before reinit",
            about=path,
        )


class MooseCell:
    """A passive cell in MOOSE, under `path`. `moose.delete(path)` removes it.

    Attributes
    ----------
    soma
        The compartment that holds the electrode. It has all the membrane of a compact soma.
    all, somatic, axonal, basal, apical
        Lists of compartments.
    compartments
        The compartment of each node id.
    model
        Among other things, the `error` that the compartments make.
    """

    def __init__(self, model: Model, moose: Any, path: str) -> None:
        self.model, self.path, self._moose = model, path, moose
        moose.Neutral(path)
        table = moose_table(model)
        self.all = [moose.Compartment(f"{path}/{name}") for name in model.names]
        for compartment, row, parent in zip(
            self.all, table.to_dict("records"), model.compartments.parents.tolist(), strict=True
        ):
            self._fill(compartment, row, self.all[parent] if parent >= 0 else None)
        self.soma = self.all[0]
        self.somatic, self.axonal, self.basal, self.apical = (
            list(itertools.compress(self.all, table["part"] == part)) for part in PARTS
        )
        holders = (self.all[row] for row in model.holding.tolist())
        self.compartments = dict(zip(model.cell.ids.tolist(), holders, strict=True))

    def __repr__(self) -> str:
        return f"<MooseCell {self.path}>"

    def update_solver(self) -> None:
        """Hand the cell to HSolve anew. Call it after any change to the cell or the time step."""
        moose, path = self._moose, f"{self.path}/solver"
        if moose.exists(path):
            moose.delete(path)
        solver = moose.HSolve(path)
        solver.dt = float(moose.element("/clock").dts[solver.tick])
        solver.target = self.soma.path

        def state() -> object:
            channels = moose.wildcardFind(f"{self.path}/##[ISA=ChanBase]")
            values = [(c.Rm, c.Cm, c.Ra, c.Em) for c in self.all]
            return moose.element("/clock").dts[solver.tick], len(channels), values

        _as_solved[self.path] = state, state()
        check = f"__import__({__name__!r}, fromlist=['']).check_solver({self.path!r})"
        moose.PyRun(f"{path}/check").initString = check

    def _fill(self, compartment: Any, row: dict[Any, Any], parent: Any) -> None:
        membrane = self.model.settings.membrane
        if parent is not None:
            self._moose.connect(parent, "axial", compartment, "raxial")
        # The soma has no axial resistance, and a mere joint no area. MOOSE needs a little of both.
        area, length = max(row["area_um2"], 1e-6), max(row["length_um"], 1e-3)
        compartment.length = 1e-6 * length
        compartment.diameter = 1e-6 * area / (math.pi * length)
        compartment.Rm = 1 / (row["leak_siemens"] or 1e-12 * area / membrane.rm)
        compartment.Cm = max(row["capacitance_farad"], 5e-17)  # MOOSE ignores less, and keeps 1 F
        compartment.Ra = max(row["axial_ohm"], 100)  # less adds rounding noise
        compartment.Em = compartment.initVm = membrane.rest


def to_moose(
    cell: Morphology,
    *,
    parent: str = "/",
    solver: bool = True,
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
) -> MooseCell:
    """Build `cell` in the running MOOSE, under a new name in `parent`. No clock is changed.

    The cell gets an HSolve solver for the current time step, because short compartments are very
    inaccurate without one. Pass `solver=False` to add your own. The other options are as for
    `to_neuron`.
    """
    try:
        import moose
    except ImportError:
        raise MorphdiamError(NO_MOOSE) from None
    parent = getattr(parent, "path", parent)
    if parent != "/" and not moose.exists(parent):
        raise MorphdiamError(f"MOOSE has no element {parent}; create it first")
    model = build_model(cell, settings_among(locals()), protocols=False)
    paths = (f"{parent.rstrip('/')}/{model.name}_{n}" for n in itertools.count())
    built = MooseCell(model, moose, next(path for path in paths if not moose.exists(path)))
    if solver:
        built.update_solver()
    plugins.announce(model.cell, "exported")
    return built
