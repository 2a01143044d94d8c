"""From the recordings that a user names to the responses that can be fitted."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.messages import Message, MorphdiamError, counted, one_line, refused, warn
from napari_morphdiam.notes import note
from napari_morphdiam.recordings.onset import Onset, first_guess, onset_of
from napari_morphdiam.recordings.reading import read_sweeps, sweeps_of_table
from napari_morphdiam.recordings.responses import (
    Response,
    Source,
    Unusable,
    response_of,
    stimuli_among,
)
from napari_morphdiam.recordings.screening import (
    Reasons,
    before_spikes,
    linear_ones,
    matches_its_stimulus,
    passing,
    spikes_in,
)
from napari_morphdiam.recordings.stimulus import clock_time, steps_to_fit
from napari_morphdiam.recordings.sweep_selection import SweepChoice, chosen_names
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.recordings.transfer import Rig
from napari_morphdiam.simulation.description.trials import Current
from napari_morphdiam.simulation.description.units import Value

#: A file, a table such as a trace of `simulate`, or several.
Recordings = PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame]
_MOST_NAMED = 12
# In ms. A delay below this leaves the fitted window where it was stated.
_NO_DELAY = 0.12


def as_list(recordings: Recordings) -> list[PathLike | pd.DataFrame]:
    if isinstance(recordings, pd.DataFrame | str | os.PathLike):
        return [recordings]
    return list(recordings)


def sweeps_in(
    sources: Sequence[PathLike | pd.DataFrame], channel: str | None = None
) -> list[list[Sweep]]:
    """Return a list for each recording. No two sweeps have one name."""
    files = []
    seen: set[str] = set()
    for number, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            sweeps = sweeps_of_table(source, f"table {number}", channel)
        elif isinstance(source, str | os.PathLike):
            if str(source).lower().endswith((".swc", ".swc.gz")):
                raise MorphdiamError(
                    f"{source}: this is a cell, not a recording; fit one cell at a time"
                )
            sweeps = read_sweeps(Path(source), channel)
        else:
            raise MorphdiamError("a recording must be a file, or a DataFrame of times and voltages")
        if seen & {sweep.name for sweep in sweeps}:
            sweeps = [replace(s, name=f"{s.name} (recording {number})") for s in sweeps]
        seen |= {sweep.name for sweep in sweeps}
        files.append(sweeps)
    return files


@dataclass(frozen=True)
class Usable:
    """The responses to fit, with their onset and a first guess at the rig.

    The reasons are by the names of whole sweeps, and of parts of sweeps that are otherwise used.
    """

    responses: list[Response]
    onset: Onset | None
    rig: Rig
    used: tuple[str, ...]
    left_out: dict[str, Message]
    parts_left_out: dict[str, Message]


def usable_responses(
    files: list[list[Sweep]],
    sweeps: SweepChoice,
    current: Value | Iterable[Value] | None,
    rest: float | None,
    **times: Value | None,
) -> Usable:
    """`times` are start, duration, fit_from and fit_to."""
    last = max(sweep.times[-1] for file in files for sweep in file)
    at = {name: clock_time(name.replace("_", "-"), value, last) for name, value in times.items()}
    if at["fit_from"] is not None and at["fit_to"] is not None and at["fit_from"] >= at["fit_to"]:
        text = "the fit would end before it begins; check {option:fit_from} and {option:fit_to}"
        raise refused("empty_window", text)
    paired = steps_to_fit(files, chosen_names(files, sweeps), current, at["start"], at["duration"])
    reasons: Reasons = {}
    window = {"fit_from": at["fit_from"], "fit_to": at["fit_to"], "rest": rest}
    responses = [one for pair in paired for one in _responses_in(*pair, reasons, window)]
    onset, rig = None, Rig()
    if responses := linear_ones(responses, reasons):
        rig = first_guess(onset := onset_of(responses))
        onset = onset.around(rig) if all(one.fit_from is None for one in responses) else None
        sampling = 1e3 * np.median(np.diff(responses[0].times))
        if abs(rig.delay) <= max(_NO_DELAY, sampling):
            rig = rig if onset else Rig()
        else:
            lags = {"delay": 1e-3 * rig.delay, "lead": 1.2e-3 * rig.filtering}
            responses = [replace(one, **lags) for one in responses]  # type: ignore[arg-type]
    responses = passing(responses, matches_its_stimulus, reasons)
    used = dict.fromkeys(source.sweep for one in responses for source in one.sources)
    left_out, parts = _by_name(paired, used, reasons)
    if not responses:
        text = "no sweep can be fitted: " * (len(left_out) > 1) + "{reasons:; }"
        if any(reason.code == "spikes" for reason in left_out.values()):
            text += "; record smaller or hyperpolarising steps"
        raise refused("no_usable_sweep", text, reasons=_grouped(left_out))
    for line in _grouped(left_out):
        warn("sweeps_left_out", "left out: {sweeps}", sweeps=line)
    for line in _grouped(parts):
        if line.code not in ("flat", "starts_within_step"):  # as test pulses often are
            warn("steps_left_out", "left out in part: {sweeps}", sweeps=line)
    holding = np.mean([sweep.holding for sweep, _ in paired if sweep.name in used])
    if rest is None and abs(holding) > 1e-12:
        note("holding_current", about="", picoamperes=1e12 * holding, value="rest")
    return Usable(responses, onset, rig, tuple(used), left_out, parts)


def _responses_in(
    sweep: Sweep, steps: tuple[Current, ...], reasons: Reasons, window: Mapping[str, float | None]
) -> Iterator[Response]:
    if sweep.flaw or not steps:
        text = f"cannot be used: {sweep.flaw}" if sweep.flaw else "has no current"
        reasons[Source(sweep.name, 0)] = Unusable(text).message
        return
    spikes, stimuli = list(spikes_in(sweep, [*steps, *(sweep.steps or ())])), stimuli_among(steps)
    for stimulus in stimuli:
        try:
            if stimulus[0].start <= sweep.times[0] and len(stimuli) > 1:
                raise Unusable(Message("starts_within_step", "starts within a step"))
            yield before_spikes(response_of(sweep, stimulus, **window), spikes, reasons)
        except Unusable as flaw:
            reasons[Source(sweep.name, stimulus[0].start)] = flaw.message


def _by_name(
    paired: Sequence[tuple[Sweep, object]], used: Collection[str], reasons: Reasons
) -> tuple[dict[str, Message], dict[str, Message]]:
    """Gather the reasons for whole sweeps, and for parts.

    A sweep with several reasons gets the one for its start.
    """
    order = {sweep.name: place for place, (sweep, _) in enumerate(paired)}
    whole, parts = dict[str, Message](), dict[str, Message]()
    for source in sorted(reasons, key=lambda source: (order[source.sweep], source.start)):
        if source.sweep in used:
            parts[f"{source.sweep} from {1e3 * source.start:.0f} ms"] = reasons[source]
        elif source.sweep not in whole or whole[source.sweep].code == "starts_within_step":
            whole[source.sweep] = reasons[source]
    return whole, parts


def _grouped(left_out: Mapping[str, Message]) -> list[Message]:
    """Return a line for each kind of reason, in the words of the first sweep that has it."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason.template, []).append(name)
    lines = []
    for first, *others in by_reason.values():
        stem = "".join(
            first.partition(" sweep ")[:2] if " sweep " in first else first.rpartition(" ")[:2]
        )
        named = [name.removeprefix(stem) for name in others[:_MOST_NAMED]]
        named += [counted(len(others) - _MOST_NAMED, "other")] * (len(others) > _MOST_NAMED)
        text, reason = "{sweep} {reason}" + " (likewise {others})" * bool(others), left_out[first]
        lines.append(Message(reason.code, text, sweep=first, reason=reason, others=named))
    return lines


def names_of(recordings: Sequence[PathLike | pd.DataFrame]) -> tuple[str, ...]:
    names = ("a table" if isinstance(r, pd.DataFrame) else Path(r).name for r in recordings)
    return tuple(map(one_line, names))
