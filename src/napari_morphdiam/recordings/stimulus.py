"""Which steps of current each sweep is fitted on: the file's own, or what the user says."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence

from napari_morphdiam.messages import MorphdiamError, counted, refused, warn
from napari_morphdiam.recordings.responses import end_of
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.simulation.description.trials import Current
from napari_morphdiam.simulation.description.units import Quantity, Value, listed

_CURRENT = Quantity("the current", "A", "pA", too_large=1e-6, signed=True)
# Seconds by which a stated start may miss the file's, and by which a monitor's edges may lag.
_NEAR, _LAG = 1.5e-3, 6e-4
_EXAMPLES = {"amplitude": "current=200 pA", "start": "start=25 ms", "duration": "duration=2 ms"}


def clock_time(name: str, value: Value | None, last: float) -> float | None:
    """The result is in seconds.

    A bare number beyond the recording's `last` time was meant as milliseconds.
    """
    quantity = Quantity(
        f"the {name} time", "s", "ms", too_large=1.001 * abs(last) + 1e-3, signed=True
    )
    return None if value is None else quantity.to_si(value)


def steps_to_fit(
    files: Sequence[Sequence[Sweep]],
    chosen: set[str],
    current: Value | Iterable[Value] | None,
    start: float | None,
    duration: float | None,
) -> list[tuple[Sweep, tuple[Current, ...]]]:
    """Return each `chosen` sweep with all its steps, or with only the one that the user
    describes.
    """
    if duration is not None and duration <= 0:
        raise MorphdiamError(f"the duration must be above 0, not {1e3 * duration:g} ms")
    amplitudes = _amplitudes(files, chosen, current)
    paired: list[tuple[Sweep, tuple[Current, ...]]] = []
    overruled = []
    for file in files:
        for sweep, own in zip(file, _own_steps(file, start), strict=True):
            if sweep.name not in chosen:
                continue
            stated = {"amplitude": amplitudes.get(sweep.name), "start": start, "duration": duration}
            given = {key: value for key, value in stated.items() if value is not None}
            if not given or (own is None and len(given) < len(stated)):
                if sweep.steps is None and not sweep.flaw:
                    lacking = (_EXAMPLES[key] for key in stated if key not in given)
                    text = "the file does not record the stimulus; give it, as in {option:%s}"
                    raise refused("no_stimulus", text % "&".join(lacking), about=sweep.name)
                paired.append((sweep, () if given else sweep.steps or ()))
                continue
            values = ({k: getattr(own, k) for k in stated} if own else {}) | given
            step = Current(
                amplitude=values["amplitude"], start=values["start"], duration=values["duration"]
            )
            if sweep.flaw or (own and not _are_alike(own, step)):
                overruled.append((sweep, own))
            others = tuple(s for s in sweep.steps or () if s is not own and not _overlap(s, step))
            described = dataclasses.replace(sweep, steps=others, flaw="")
            paired.append((described, (step,) * bool(step.amplitude)))
    for sweep, own in overruled[:1]:
        says = "has no clear step"
        if own:
            says = f"says {1e12 * own.amplitude:g} pA from {1e3 * own.start:g} ms for "
            says += f"{1e3 * own.duration:g} ms"
        text = "the file {says}, but your values are used instead, in {count:# sweep}"
        warn("stimulus_overruled", text, about=sweep.name, says=says, count=len(overruled))
    return paired


def _are_alike(one: Current, other: Current) -> bool:
    is_timed_alike = abs(one.start - other.start) < _LAG
    is_timed_alike &= abs(one.duration - other.duration) < _NEAR / 10
    return is_timed_alike and abs(one.amplitude - other.amplitude) < 0.02 * abs(one.amplitude)


def _overlap(one: Current, other: Current) -> bool:
    return min(end_of(one), end_of(other)) - max(one.start, other.start) > 1e-9


def _amplitudes(
    files: Sequence[Sequence[Sweep]], chosen: set[str], current: Value | Iterable[Value] | None
) -> dict[str, float]:
    if current is None:
        return {}
    names = [sweep.name for file in files for sweep in file]
    given = [_CURRENT.to_si(value) for value in listed(current)]
    if len(given) in (1, len(names)):
        return dict(zip(names, given * (len(names) // len(given)), strict=True))
    if len(given) == len(chosen):
        return dict(zip((name for name in names if name in chosen), given, strict=True))
    if len(given) == len(files):
        return {s.name: size for size, file in zip(given, files, strict=True) for s in file}
    raise MorphdiamError(
        f"there are {counted(len(given), 'current')} for {counted(len(names), 'sweep')} in "
        f"{counted(len(files), 'recording')}; give one current for all sweeps, one for each "
        "recording, or one for each sweep"
    )


def _own_steps(file: Sequence[Sweep], start: float | None) -> list[Current | None]:
    """Return the step in each sweep that a description is about: the one nearest to its `start`, or
    else the first that changes from sweep to sweep, or else the largest.
    """
    everywhere = [step for sweep in file for step in sweep.steps or ()]
    repeats, is_stated = Counter(map(_rounded, everywhere)), start is not None
    if start is None:
        changing = [step.start for step in everywhere if repeats[_rounded(step)] < len(file) / 2]
        start = min(changing, default=None)
    is_in_file = start is not None and any(abs(s.start - start) < _NEAR for s in everywhere)

    def own(steps: Sequence[Current]) -> Current | None:
        is_alone = not is_stated and len(steps) == 1 and repeats[_rounded(steps[0])] < len(file) / 2
        if start is None or is_alone:
            return max(steps, key=lambda step: abs(step.amplitude) * step.duration, default=None)
        near = [step for step in steps if abs(step.start - start) < _NEAR or not is_in_file]
        return min(near, key=lambda step: abs(step.start - start), default=None)

    return [own(sweep.steps or ()) for sweep in file]


def _rounded(step: Current) -> tuple[float, float]:
    return round(step.start, 3), float(f"{step.amplitude:.2g}")
