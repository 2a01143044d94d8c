"""From the recordings that a user names to the responses that can be fitted."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.messages import MorphdiamError, counted, warn
from napari_morphdiam.recordings.reading import read_sweeps, sweeps_of_table
from napari_morphdiam.recordings.responses import Response, Unusable, response_of
from napari_morphdiam.recordings.screening import passive_ones
from napari_morphdiam.recordings.stimulus import clock_time, steps_to_fit
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.simulation.description.units import Value

#: A file, a table such as a trace of `simulate`, or several.
Recordings = PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame]
_MOST_NAMED = 12


def sweeps_in(recordings: Recordings) -> list[list[Sweep]]:
    """A list for each recording. No two sweeps have one name."""
    sources = (
        [recordings] if isinstance(recordings, pd.DataFrame | str | os.PathLike) else recordings
    )
    files = []
    seen: set[str] = set()
    for number, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            sweeps = sweeps_of_table(source, f"table {number}")
        elif isinstance(source, str | os.PathLike):
            if str(source).lower().endswith((".swc", ".swc.gz")):
                raise MorphdiamError(
                    f"{source}: this is a cell, not a recording; fit one cell at a time"
                )
            sweeps = read_sweeps(Path(source))
        else:
            raise MorphdiamError("a recording must be a file, or a DataFrame of times and voltages")
        if seen & {sweep.name for sweep in sweeps}:
            sweeps = [replace(s, name=f"{s.name} (recording {number})") for s in sweeps]
        seen |= {sweep.name for sweep in sweeps}
        files.append(sweeps)
    return files


def usable_responses(
    files: list[list[Sweep]],
    current: Value | Iterable[Value] | None,
    rest: float | None,
    **times: Value | None,
) -> tuple[list[Response], dict[str, str]]:
    """With why each other sweep is left out. `times` are start, duration, fit_from and fit_to."""
    last = max(sweep.times[-1] for file in files for sweep in file)
    at = {name: clock_time(name.replace("_", "-"), value, last) for name, value in times.items()}
    if at["fit_from"] is not None and at["fit_to"] is not None and at["fit_from"] >= at["fit_to"]:
        raise MorphdiamError("the fit would end before it begins; check --fit-from and --fit-to")
    responses, reasons = [], {}
    paired = steps_to_fit(files, current, at["start"], at["duration"])
    for sweep, step in paired:
        try:
            if sweep.flaw or step is None:
                raise Unusable(f"cannot be used: {sweep.flaw}" if sweep.flaw else "has no current")
            window = {"fit_from": at["fit_from"], "fit_to": at["fit_to"]}
            responses.append(response_of(sweep, step, rest=rest, **window))
        except Unusable as flaw:
            reasons[sweep.name] = str(flaw)
    responses, screened = passive_ones(responses)
    reasons |= screened
    left_out = {sweep.name: reasons[sweep.name] for sweep, _ in paired if sweep.name in reasons}
    if not responses:
        remedy = "; end the fit before the sag with --fit-to, or record smaller or briefer steps"
        is_active = any(word in str(screened) for word in ("sag", "spikes"))
        raise MorphdiamError(
            ("no sweep can be fitted: " if len(left_out) > 1 else "")
            + "; ".join(_grouped(left_out))
            + remedy * is_active
        )
    for line in _grouped(left_out):
        warn(f"left out: {line}")
    used = {name for response in responses for name in response.names}
    holding = np.mean([sweep.holding for sweep, _ in paired if sweep.name in used])
    if rest is None and abs(holding) > 1e-12:
        warn(
            f"a holding current of {1e12 * holding:.3g} pA was applied, so the baseline is not the "
            "cell's resting potential"
        )
    return responses, left_out


def _grouped(left_out: Mapping[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason, []).append(name)
    lines = []
    for reason, (first, *others) in by_reason.items():
        stem = first.rpartition(" ")[0] + " "
        named = [name.removeprefix(stem) for name in others[:_MOST_NAMED]]
        named += [counted(len(others) - _MOST_NAMED, "other")] * (len(others) > _MOST_NAMED)
        lines.append(f"{first} {reason}" + f" (also {', '.join(named)})" * bool(others))
    return lines
