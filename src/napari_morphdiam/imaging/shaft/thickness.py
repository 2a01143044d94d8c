"""The shaft's radius at each sample point, with all that is in doubt: its own error, the scale that
it shares with the others, and the stain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, softmax

from napari_morphdiam.imaging.shaft.blur import Blur
from napari_morphdiam.imaging.shaft.inputs import inputs_of
from napari_morphdiam.imaging.shaft.network import outputs_for
from napari_morphdiam.imaging.shaft.profile_data import ProfileData
from napari_morphdiam.imaging.shaft.sample_points import PER_STRETCH, by_point, by_stretch
from napari_morphdiam.imaging.shaft.tube_fit import (
    FILLED,
    MEMBRANE,
    OPAQUE,
    SAMPLES,
    STAINS,
    Stain,
    fit_tubes,
)
from napari_morphdiam.tree.arrays import Floats, Mask

#: The errors are logistic, and this is their standard deviation over their scale.
LOGISTIC = np.pi / np.sqrt(3)
# All in log units. A confidence is the chance of being within this, which is about 20%.
_CLOSE = 0.19
# Real images are less tidy than any rendered one.
_LEAST_ERROR, _LEAST_SCALE_ERROR = 0.03, 0.03
# Where every neurite is saturated, nothing shows how far above the ceiling the light went.
_SATURATED_ERROR = 0.2
_HAND_ERROR, _MOST_BY_HAND = 0.08, 200
# The network saw few opaque stains, whereas half of all dark images have one.
_OPAQUE_ODDS, _OPAQUE_COLUMN = 8, list(STAINS).index(OPAQUE.name)
# µm² of membrane for each µm³ of spine, as on shapes from electron microscopy.
_AREA_PER_VOLUME = 14.0


@dataclass(frozen=True)
class Thickness:
    """`radii` and `errors` have a row per sample point and a column for each of the `STAINS`.

    Attributes
    ----------
    radii, errors
        The log radius, and the standard error that it does not share with the others.
    scale_errors, chances
        For each stain, the error that all log radii share, and its probability.
    sigma
        The blur in µm, the pixels' own included.
    spines
        The spines' volume over the shaft's.
    is_crossed
        Whether a neurite that is not traced lies in the section.
    """

    radii: Floats
    errors: Floats
    scale_errors: Floats
    chances: Floats
    sigma: float
    spines: Floats
    is_crossed: Mask

    @cached_property
    def _best(self) -> int:
        return int(self.chances.argmax())

    @property
    def stain(self) -> Stain:
        return list(STAINS.values())[self._best]

    @property
    def logs(self) -> Floats:
        return self.radii[:, self._best]

    @property
    def own_errors(self) -> Floats:
        return self.errors[:, self._best]

    @cached_property
    def scale_error(self) -> float:
        """The error that all share, the chance of another stain included."""
        shifts = np.nanmedian(self.radii - self.logs[:, None], axis=0)
        return float(np.sqrt(self.chances @ (self.scale_errors**2 + shifts**2)))

    @cached_property
    def confidences(self) -> Floats:
        shifts = self.radii - self.logs[:, None]
        scales = np.hypot(self.errors, self.scale_errors) / LOGISTIC
        within = expit((_CLOSE - shifts) / scales) - expit((-_CLOSE - shifts) / scales)
        return np.asarray(within @ self.chances)

    @property
    def spine_areas(self) -> Floats:
        """The spines' membrane, in µm² per µm. Only a dye fill shows the spines' volume."""
        volumes = self.spines * np.pi * np.exp(2 * self.logs)
        return np.asarray(volumes * (_AREA_PER_VOLUME if self.stain is FILLED else np.nan))


def thickness_of(
    profile_data: ProfileData, blur: Blur | None, stain: str | None, by_hand: Floats | None = None
) -> Thickness:
    """`by_hand` has a radius at the sample points where one is known, and NaN elsewhere."""
    inputs = inputs_of(profile_data)
    found = outputs_for(inputs.given(blur))
    odds = (
        {FILLED: 1, MEMBRANE: 1}
        if profile_data.coarse_pass.sign > 0
        else {FILLED: 1, OPAQUE: _OPAQUE_ODDS}
    )
    odds = {STAINS[stain]: 1} if stain else odds
    sigma = float(inputs.finest * np.exp(found.blur[0]))
    logits = np.array([np.log(odds[one]) if one in odds else -np.inf for one in STAINS.values()])
    logits += found.stains[0]
    radii, errors = found.logs.astype(float), np.hypot(np.exp(found.errors), _LEAST_ERROR)
    scale_errors = np.hypot(np.exp(found.scale_errors[0]), _LEAST_SCALE_ERROR).astype(float)
    if OPAQUE in odds:
        radii[:, _OPAQUE_COLUMN] += _to_fitted_shadows(
            profile_data, radii[:, _OPAQUE_COLUMN], sigma
        )
    is_saturated = profile_data.sections.is_saturated
    errors = np.hypot(errors, _LEAST_ERROR * is_saturated[:, None])
    saturated = is_saturated[profile_data.is_seen].mean()
    scale_errors = np.hypot(scale_errors, _SATURATED_ERROR * saturated**4)
    if by_hand is not None and len(
        rows := np.flatnonzero(np.isfinite(by_hand) & profile_data.is_seen)
    ):
        rows = rows[:: 1 + len(rows) // _MOST_BY_HAND]
        misses = np.log(by_hand[rows, None]) - radii[rows]
        shifts, scale_errors, evidence = _calibrated(misses, errors[rows], scale_errors)
        radii, logits = radii + shifts, logits + evidence
    # Where there is no light at all, the tracing may as well be wrong.
    radii[~profile_data.is_seen & (by_point(profile_data.stretches.intensity) <= 0)] = np.nan
    return Thickness(
        radii,
        errors,
        scale_errors,
        softmax(logits),
        sigma,
        np.exp(found.spines),
        found.crossed > 0,
    )


def _to_fitted_shadows(profile_data: ProfileData, logs: Floats, sigma: float) -> Floats:
    """Return the shift to the width of each stretch's typical shadow, where that is resolved.

    The edges of a shadow show its width directly, and the network reads them a little too narrow.
    """
    stretches, windows = profile_data.stretches, profile_data.sections.windows[::PER_STRETCH]
    variances = fit_tubes(stretches.views[:, :SAMPLES], windows, OPAQUE, sigma).variances
    radii = np.sqrt((variances - sigma**2).clip(1e-12) / OPAQUE.variance)
    shifts = np.log(radii) - np.median(by_stretch(logs), axis=1)
    return by_point(np.where(stretches.is_seen & (radii > 1.5 * sigma), shifts, 0))


def _calibrated(misses: Floats, errors: Floats, scale_errors: Floats) -> tuple[Floats, ...]:
    """Return for each stain the shift that fits the hand's diameters, its error, and the log
    evidence.

    The misses follow Student's distribution, so that one slip of the hand does not move all.
    """
    shifts = np.linspace(-2.5, 2.5, 1001)[:, None]
    scales, spreads = scale_errors / LOGISTIC, np.hypot(errors, _HAND_ERROR)
    logs = -2 * np.logaddexp(shifts / scales / 2, -shifts / scales / 2) - np.log(scales)
    surprises = ((misses - shifts[:, None]) / spreads) ** 2
    logs -= (2.5 * np.log1p(surprises / 4) + np.log(spreads)).sum(axis=1)
    weights = softmax(logs, axis=0)
    means = (weights * shifts).sum(axis=0)
    left = np.sqrt((weights * (shifts - means) ** 2).sum(axis=0) + _LEAST_SCALE_ERROR**2)
    return means, np.minimum(left, scale_errors), np.logaddexp.reduce(logs, axis=0)
