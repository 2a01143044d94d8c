"""`fit_membrane`: the RM, CM and RA with which a cell gives its own recording."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam.diameters.estimate import Z_90
from napari_morphdiam.diameters.resistance import INPUT_RESISTANCE, axon_that_counts
from napari_morphdiam.diameters.saved_uncertainty import as_estimate
from napari_morphdiam.machine import one_thread
from napari_morphdiam.messages import (
    MorphdiamError,
    Progress,
    collect_warnings,
    ignore_progress,
    one_line,
    refused,
)
from napari_morphdiam.notes import Note, gathering
from napari_morphdiam.recordings import diagnostics
from napari_morphdiam.recordings.estimation import Estimation, estimated
from napari_morphdiam.recordings.least_squares import Problem
from napari_morphdiam.recordings.optimisation import BOUNDS, logs_of, modes_of, settled, with_logs
from napari_morphdiam.recordings.responses import Response
from napari_morphdiam.recordings.result import MembraneFit, picture_of
from napari_morphdiam.recordings.steady import steady_state
from napari_morphdiam.recordings.summary_values import Numbers
from napari_morphdiam.recordings.sweep_selection import SweepChoice
from napari_morphdiam.recordings.usable_responses import (
    Recordings,
    Usable,
    as_list,
    names_of,
    sweeps_in,
    usable_responses,
)
from napari_morphdiam.simulation.cable.diagnostics import notes_to_fit_with
from napari_morphdiam.simulation.cable.modes import Modes, slowest_of
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.currents import Step
from napari_morphdiam.simulation.description.fit_record import RA_SPREAD, FitRecord, dendritic_size
from napari_morphdiam.simulation.description.membrane import SPECIFIC, Membrane, with_values
from napari_morphdiam.simulation.description.protocols import Protocols
from napari_morphdiam.simulation.description.settings import (
    Settings,
    SettingsChoice,
    settings_among,
)
from napari_morphdiam.simulation.description.traced_spines import with_traced_spines
from napari_morphdiam.simulation.description.units import Value, seconds
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology

_PLAUSIBLE_CELLS = 40
_RM = np.isin(SPECIFIC, "rm")


def fit_membrane(
    cell: Morphology,
    recordings: Recordings = (),
    *,
    current: Value | Iterable[Value] | None = None,
    start: Value | None = None,
    duration: Value | None = None,
    fit_from: Value | None = None,
    fit_to: Value | None = None,
    sweeps: SweepChoice = None,
    channel: str | int | None = None,
    steady: bool = False,
    input_resistance: Value | None = None,
    time_constant: Value | None = None,
    rm: Value | None = None,
    cm: Value | None = None,
    ra: Value | None = None,
    rest: Value | None = None,
    settings: SettingsChoice = None,
    progress: Progress = ignore_progress,
    membrane: Membrane | None = None,
    protocols: Protocols = None,
    record: Iterable[int] | str | None = None,
    axon: str | None = None,
    d_lambda: Value | None = None,
    frequency: Value | None = None,
    holding_current: Value | None = None,
    clamp: Value | None = None,
    series_resistance: Value | None = None,
) -> MembraneFit:
    """Fit a passive membrane to current-clamp recordings from the soma. No simulator is needed.

    Parameters
    ----------
    recordings
        Text, CSV, ABF or NWB files, or DataFrames with columns such as `time_ms` and `soma_mv`.
    current, start, duration
        The current step, for files that do not record it. `current` is one value, such as
        `"200 pA"`, or one value for each recording or each sweep. If you describe a step, it
        overrules the file, and is the only one that is fitted.
    fit_from, fit_to
        The time window to fit, in the recording's own times. By default it excludes the electrode
        artefact.
    sweeps, channel
        The sweeps to choose from, by the numbers in their names, as in `[1, 2]` or `"1-3, 7"`; and
        the name of the voltage channel to read.
    steady
        If the recording sags, give the passive model the recording's steady input resistance. By
        default it has that of the membrane at rest, which is higher.
    input_resistance, time_constant
        Values to fit instead of a recording, such as `"120 Mohm"` and `"18 ms"`.
    rm, cm, ra, rest
        Values to hold fixed.
    settings, membrane, axon
        These and the other settings are as for `simulate`. The spines, the axon and any values set
        for one part of the cell are kept as given.
    """
    given = settings_among(locals())
    held = {k: v for k, v in {"rm": rm, "cm": cm, "ra": ra, "rest": rest}.items() if v is not None}
    earlier = with_values(given.membrane, held).notes
    membrane = with_traced_spines(with_values(given.membrane, held | {"fit": None}), cell)
    given = dataclasses.replace(given, membrane=membrane)
    free = ~np.isin(SPECIFIC, list(held))
    times = {"start": start, "duration": duration, "fit_from": fit_from, "fit_to": fit_to}
    numbers = Numbers(
        None if input_resistance is None else INPUT_RESISTANCE.to_si(input_resistance) / 1e6,
        None if time_constant is None else seconds("the time constant", time_constant, 1),
    )
    progress(0, "Reading the recordings")
    with gathering() as notes:
        files = sweeps_in(sources := as_list(recordings), None if channel is None else str(channel))
    if bool(files) == (numbers != Numbers(None, None)):
        raise refused(
            "nothing_to_fit",
            "give either a recording, or an input resistance and a time constant "
            "({option:input_resistance&time_constant})",
        )
    if not files and any(
        value is not None for value in (current, sweeps, channel, *times.values())
    ):
        raise MorphdiamError(
            "a stimulus or a fitting window needs a recording; give the recording's file"
        )
    if steady and "rm" in held:
        text = "{option:steady} sets RM, which is held; leave one of the two out"
        raise refused("steady_with_held_rm", text)
    fit = _Fit(cell, dataclasses.replace(given, axon=axon_that_counts(cell, given.axon)), progress)
    with gathering() as found, one_thread():
        if files:
            level = None if rest is None else given.membrane.rest
            usable = usable_responses(files, sweeps, current, level, **times)
            result = fit.to_responses(usable, free, steady=steady)
        else:
            result = fit.to_numbers(numbers, numbers.free_among(free))
    # A value that an earlier fit left in doubt is no surer for being held in this one.
    notes += [*found, *(note for note in earlier if note.fields.get("value") in result.held)]
    return _recorded(result, cell, names_of(sources), numbers, notes, fit)


def _recorded(
    fit: MembraneFit,
    cell: Morphology,
    recordings: tuple[str, ...],
    numbers: Numbers,
    notes: list[Note],
    work: "_Fit",
) -> MembraneFit:
    """Return the fit, with a membrane that knows where it came from."""
    given = {"input_resistance": numbers.megohms, "time_constant": numbers.seconds}
    record = FitRecord(
        {key: getattr(fit, key) for key in (*SPECIFIC, "rest")},
        one_line(cell.name),
        dendritic_size(cell),
        recordings,
        fit.intervals,
        fit.held,
        fit.input_resistance_mohm,
        fit.rms_mv,
        tuple(dict.fromkeys(notes)),
        functools.partial(picture_of, fit),
        work.noise,
        tuple(name for name, value in given.items() if value),
    )
    with collect_warnings():  # an unusual value has had its warning
        membrane = with_values(fit.membrane, {"fit": record})
    settings = dataclasses.replace(fit.settings, membrane=membrane)
    return dataclasses.replace(fit, settings=settings, notes=(*record.notes, *work.cell_notes))


class _Fit:
    def __init__(self, cell: Morphology, settings: Settings, progress: Progress) -> None:
        self._cell, self._settings, self._progress = cell, settings, progress
        self._geometry = geometry_of(with_axon(cell, settings.axon))
        self._start, self.noise = logs_of(settings.membrane), dict[str, tuple[float, ...]]()
        self.cell_notes = notes_to_fit_with(cell, self._geometry.cell, settings.membrane)

    def to_numbers(self, numbers: Numbers, free: Mask) -> MembraneFit:
        membrane = self._settings.membrane
        modes, logs = settled(
            self._geometry, membrane, lambda m: numbers.best(m, self._start, free)
        )
        numbers.check(self._cell.name, modes, logs)
        step, (taus, megohms) = Step(), modes.at(*np.exp(logs))
        times = np.linspace(0, 6 * slowest_of(taus, megohms), 500)
        volts = membrane.rest - 1e6 * step.amplitude * np.expm1(-times[:, None] / taus) @ megohms
        traces = {f"Model, {1e12 * step.amplitude:g} pA": _table(times, np.nan, volts, False)}
        spread = self._spread(logs, lambda other: numbers.best(other, logs, free))
        return self._result(modes, logs, free, None, spread, membrane.rest, traces=traces)

    def to_responses(self, usable: Usable, free: Mask, *, steady: bool) -> MembraneFit:
        self._progress(0.1, "Fitting")
        name, responses, problem = self._cell.name, usable.responses, Problem(usable.responses)
        # Dendrites that are predicted k times too thick need k² times the RA.
        ra_spread = float(np.hypot(RA_SPREAD, 2 * self._doubt_about_thickness()))
        tried: list[Estimation] = []

        def solve(modes: Modes) -> Floats:
            tried.append(estimated(problem, usable.onset, usable.rig, modes, free, ra_spread))
            return tried[-1].values[:3]

        modes, logs = settled(self._geometry, self._settings.membrane, solve)
        fit, own = tried[-1], steady_state(tried[-1])
        diagnostics.refuse_wrong_start(responses, fit.rig)
        diagnostics.refuse_wrong_units(name, logs, free)
        curves = [fit.curve(response) for response in responses]
        is_doubtful = diagnostics.is_doubtful(name, responses, curves, fit.rig)

        def as_exported(on: Modes, values: Floats) -> Floats:
            return Numbers(own.megohms, None).best(on, values[:3], _RM) if steady else values[:3]

        logs = as_exported(modes, fit.values)
        reach, reach_of_data = fit.reaches()
        sources = [len(response.sources) for response in responses]
        rest = float(np.average([response.rest for response in responses], weights=sources))
        shows_electrode = any(response.charging.any() for response in responses)
        misses = [(r.change - curve)[r.in_fit] for r, curve in zip(responses, curves, strict=True)]
        result = self._result(
            modes,
            logs,
            free,
            np.array([logs - reach[0], logs + reach[1]]).clip(*BOUNDS),
            self._spread(logs, lambda other: as_exported(other, fit.for_other_diameters(other))),
            diagnostics.credible_rest(rest, self._settings.membrane.rest),
            is_ra_typical=diagnostics.is_open(reach_of_data),
            rms_mv=1e3 * float(np.sqrt(np.mean(np.concatenate(misses) ** 2))),
            electrode_mohm=fit.rig.megohms if shows_electrode else None,
            delay_ms=fit.rig.delay,
            steady_input_resistance_mohm=own.megohms,
            sag=own.sag,
            used=usable.used,
            left_out=dict(usable.left_out),
            steps_left_out=dict(usable.parts_left_out),
            is_doubtful=is_doubtful,
            traces=_tables(responses, curves),
        )
        diagnostics.note_sag(name, own, result.input_resistance_mohm, is_matched=steady)
        return result

    @functools.cached_property
    def _other_cells(self) -> list[Morphology]:
        estimate = as_estimate(self._cell)
        return [] if estimate is None else estimate.samples(_PLAUSIBLE_CELLS)

    def _doubt_about_thickness(self) -> float:
        """Return the doubt of the dendrites as a whole, as the standard deviation of
        its logarithm.
        """
        rows = anatomy_of(self._cell).dendrite
        sizes = [np.log(cell.diameters[rows]).mean() for cell in self._other_cells]
        return float(np.std(sizes)) if sizes else 0

    def _spread(self, logs: Floats, refit: Callable[[Modes], Floats]) -> Floats | None:
        """Return how far each value may be off, at 90%, because diameters were predicted."""
        if not self._other_cells:
            return None
        membrane = with_logs(self._settings.membrane, logs)
        found: list[Floats] = []
        for cell in self._other_cells:
            self._progress(0.2 + 0.8 * len(found) / _PLAUSIBLE_CELLS, "Trying other diameters")
            with collect_warnings():  # they were given for the cell itself
                geometry = geometry_of(with_axon(cell, self._settings.axon))
            found.append(refit(modes_of(geometry, membrane)))
        return np.asarray(Z_90 * np.sqrt(np.mean((np.array(found) - logs) ** 2, axis=0)))

    def _result(
        self,
        modes: Modes,
        logs: Floats,
        free: Mask,
        ends: Floats | None,
        spread: Floats | None,
        rest: float,
        is_ra_typical: bool = False,
        **more: Any,
    ) -> MembraneFit:
        """`ends` are the intervals from the recording, and `spread` what the diameters add."""
        widened = ends
        if spread is not None:
            reach = np.hypot(0 if ends is None else ends - logs, [spread, spread])
            widened = (logs + [[-1], [1]] * reach).clip(*BOUNDS)
        rows = np.flatnonzero(free)
        if ends is not None:
            self.noise = {SPECIFIC[row]: tuple(np.exp(ends[:, row]).tolist()) for row in rows}
        values = {SPECIFIC[row]: float(f"{np.exp(logs[row]):.5g}") for row in rows}
        membrane = with_values(self._settings.membrane, values | {"rest": rest})
        taus, megohms = modes.at(*np.exp(logs))
        return MembraneFit(
            self._cell.name,
            dataclasses.replace(self._settings, membrane=membrane),
            intervals={
                SPECIFIC[row]: (float(np.exp(widened[0, row])), float(np.exp(widened[1, row])))
                for row in rows
                if widened is not None
            },
            held=tuple(key for key in SPECIFIC if key not in values),
            undetermined=diagnostics.undetermined(
                self._cell.name, logs, free, ends, widened, is_ra_typical=is_ra_typical
            ),
            input_resistance_mohm=float(megohms.sum()),
            time_constant_ms=1e3 * slowest_of(taus, megohms),
            **more,
        )


def _tables(responses: list[Response], curves: list[Floats]) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for response, change in zip(responses, curves, strict=True):
        label = response.label + f" ({len(tables) + 1})" * (response.label in tables)
        tables[label] = _table(
            response.times, response.volts, response.rest + change, response.in_fit
        )
    return tables


def _table(times: Floats, recorded: Any, fitted: Floats, is_fitted: Any) -> pd.DataFrame:
    columns = {"time_ms": 1e3 * times, "recorded_mv": 1e3 * recorded, "fitted_mv": 1e3 * fitted}
    return pd.DataFrame(columns | {"is_fitted": is_fitted})
