"""What must be said of a fit, lest its numbers be trusted too far."""

from collections.abc import Sequence

import numpy as np

from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.notes import note
from napari_morphdiam.recordings.estimation import SLOW_SETTLING
from napari_morphdiam.recordings.onset import MOST_DELAY
from napari_morphdiam.recordings.optimisation import BOUNDS, at_bound
from napari_morphdiam.recordings.responses import Response
from napari_morphdiam.recordings.steady import Steady
from napari_morphdiam.recordings.transfer import Rig
from napari_morphdiam.simulation.description.fit_record import in_words
from napari_morphdiam.simulation.description.membrane import SPECIFIC
from napari_morphdiam.tree.arrays import Floats, Mask

# An interval that spans more than this factor determines nothing.
_WIDEST = 3
# What fits to real neurons give, generously, in SI units.
_FOUND_IN_NEURONS = {"cm": (0.003, 0.035), "ra": (0.4, 6.0)}
# A residual well above the noise is a misfit from this share of all responses, or of any one.
_MISFIT, _GROSS_MISFIT = 0.05, 0.3
# Volts. A baseline nearer to 0 than this was subtracted.
_NO_REST = 0.02
# MΩ: a patch pipette's whole resistance balanced twice, and a sharp electrode's not at all.
_ELECTRODES, _NOTABLE_MEGOHMS = (-20, 200), 10
# In ms beyond the filter's, and as a share of the peak.
_NOTABLE_DELAY, _NOTABLE_SAG = 0.3, 0.02


def refuse_wrong_units(name: str, logs: Floats, free: Mask) -> None:
    """A large RM may merely be beyond what a short window shows."""
    is_absurd = at_bound(logs, 0.2) & free & [logs[0] < BOUNDS[:, 0].mean(), True, False]
    for row in np.flatnonzero(is_absurd)[::-1][:1]:
        key, beyond = SPECIFIC[row], "below" if logs[row] < BOUNDS[:, row].mean() else "above"
        raise MorphdiamError(
            f"{name}: fitting this recording would need {key.upper()} {beyond} "
            f"{in_words(key, np.exp(logs[row]))}, which no membrane has; check the units of the "
            "current, the voltage and the time, and that the cell is in µm"
        )


def refuse_wrong_start(responses: Sequence[Response], rig: Rig) -> None:
    if abs(rig.delay) > MOST_DELAY:
        raise refused(
            "wrong_start",
            "the response starts more than {most:g} ms {side} the current's start at {start:g} ms; "
            "check the start time ({option:start})",
            about=responses[0].sources[0].sweep,
            most=MOST_DELAY,
            side="after" if rig.delay > 0 else "before",
            start=1e3 * responses[0].start,
        )


def is_doubtful(
    name: str, responses: Sequence[Response], curves: Sequence[Floats], rig: Rig
) -> bool:
    """Note what is amiss with the match or with the rig."""
    if abs(rig.delay - rig.filtering) > _NOTABLE_DELAY:
        side = "later" if rig.delay > 0 else "earlier"
        note("delayed_response", about=name, milliseconds=round(abs(rig.delay), 1), side=side)
    if rig.settling > SLOW_SETTLING and abs(rig.slow_megohms) > _NOTABLE_MEGOHMS:
        note("slow_electrode", about=name, milliseconds=rig.settling, value="ra")
    if is_impossible := not _ELECTRODES[0] < rig.megohms < _ELECTRODES[1]:
        note("impossible_electrode", about=name, megohms=rig.megohms)
    if misfit := _misfit_of(responses, curves):
        note("misfit", about=name, misfit=misfit)
    return is_impossible or bool(misfit)


def note_sag(name: str, own: Steady, megohms: float, *, is_matched: bool) -> None:
    if own.sag >= _NOTABLE_SAG:
        code = "sag_matched" if is_matched else "sag_left_out"
        note(code, about=name, sag=own.sag, model=megohms, steady=own.megohms, value="rm")


def is_open(reach: float) -> bool:
    """Return whether an interval determines nothing, if it reaches so far each way in log units."""
    return bool(2 * reach > np.log(_WIDEST))


def _misfit_of(responses: Sequence[Response], curves: Sequence[Floats]) -> str:
    """Say in words how far the fitted curves are off, or nothing if noise can account for that."""
    pairs = zip(responses, curves, strict=True)
    misses = np.array([np.sqrt(np.mean((r.change - curve)[r.in_fit] ** 2)) for r, curve in pairs])
    misses *= misses > [3 * response.noise for response in responses]
    sizes = np.array([response.size for response in responses])
    worst = int((shares := misses / sizes).argmax())
    if shares[worst] > _GROSS_MISFIT or len(responses) == 1:
        words = f"the fit misses the response to {responses[worst].label} by {shares[worst]:.0%}"
        return words * bool(shares[worst] > _MISFIT)
    share = np.linalg.norm(misses) / np.linalg.norm(sizes)
    return f"the fit misses the responses by {share:.0%}" * bool(share > _MISFIT)


def credible_rest(baseline: float, otherwise: float) -> float:
    if abs(baseline) >= _NO_REST:
        return round(baseline, 5)
    note("assumed_rest", about="", baseline=1e3 * baseline, rest=1e3 * otherwise, value="rest")
    return otherwise


def undetermined(
    name: str,
    logs: Floats,
    free: Mask,
    by_noise: Floats | None,
    in_all: Floats | None,
    *,
    is_ra_typical: bool,
) -> tuple[str, ...]:
    """Return the values that cannot be relied on, each of which is warned of, as are unusual ones.

    `is_ra_typical` says that the recording alone would leave RA open, so that it rests on its
    prior.
    """

    def too_wide(ends: Floats | None) -> Mask:
        if ends is None:
            return np.zeros_like(free)
        is_open = at_bound(ends[0]) | at_bound(ends[1])
        return np.asarray(free & (is_open | (ends[1] - ends[0] > np.log(_WIDEST))))

    typical = free & np.isin(SPECIFIC, "ra") & is_ra_typical
    noisy, loose = too_wide(by_noise) | typical, too_wide(in_all) | typical
    for row in np.flatnonzero(free).tolist():
        key, value = SPECIFIC[row], float(np.exp(logs[row]))
        low, high = _FOUND_IN_NEURONS.get(key, (0, np.inf))
        if by_noise is not None and noisy[row]:
            note(
                "undetermined_value",
                about=name,
                value=key,
                name=key.upper(),
                range=_range_in_words(row, by_noise)
                + " going by published values" * bool(typical[row]),
            )
        elif not low <= value <= high:
            note(
                "unusual_value",
                about=name,
                value=key,
                name=key.upper(),
                found=in_words(key, value),
                usual=in_words(key, low, high),
            )
    if keys := [key.upper() for key, is_so in zip(SPECIFIC, loose & ~noisy, strict=True) if is_so]:
        named = " and ".join(filter(None, [", ".join(keys[:-1]), keys[-1]]))
        note("loose_values", about=name, names=named)
    return tuple(key for key, is_so in zip(SPECIFIC, loose, strict=True) if is_so)


def _range_in_words(row: int, ends: Floats) -> str:
    (low, high), key = np.exp(ends[:, row]), SPECIFIC[row]
    match at_bound(ends[0])[row].item(), at_bound(ends[1])[row].item():
        case True, True:
            return "anything"
        case True, False:
            return f"anything below {in_words(key, high)}"
        case False, True:
            return f"anything above {in_words(key, low)}"
    return in_words(key, low, high)
