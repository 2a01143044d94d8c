"""How much light a µm² of neurite gives, place by place, from how the widths go with the light.

A profile's variance is the blur's plus a part that grows with the radius, and the light gives the
radius but for a scale. That scale changes with depth and smoothly through the tissue, and so may
the blur. All of it is one regression, in which the data set how uneven the two are.
"""

from dataclasses import astuple, dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.blur import Blur
from napari_morphdiam.imaging.shaft.patches import Patches
from napari_morphdiam.imaging.shaft.tubes import Stain
from napari_morphdiam.tree.arrays import Floats, Ints

# The median dendritic radius of the training cells in µm, and the spread of its logarithm.
_USUAL_RADIUS, _RADIUS_SPREAD = 0.42, 0.5
# All other spreads are in log units of area. This is the light's change per µm of depth.
_FADING = 0.02
# Of the dye, of the blur, and of how far a stretch is from round; worth so many observations.
_UNEVEN, _UNEVEN_WORTH = (0.22, 0.15, 0.15), 2
_MOST_UNEVEN_BLUR = 0.3
# Of the true area along a run and between runs, at least; worth so many observations.
_ALONG, _BETWEEN, _ALIKE_WORTH = 0.25, 0.5, 5
# Neighbouring stretches depart alike, so this many count as one.
_NEIGHBOURS = 3
# The error of a stretch's log light that nothing here foresees.
_LIGHT_SCATTER = 0.2
_ROUNDS = 12
# The columns of the design, which the dye's patches follow.
_SCALE, _, _POWER, _FIRST_PATCH = range(4)  # the second is for depth


@dataclass(frozen=True)
class Evidence:
    """A row per stretch: its place and run, its whole light, and its profile's variance in µm².

    `errors` are those of the variances, and `light_errors` of the light's logarithm. `blurred`
    is 1, or 0 if the variance comes from a known diameter.
    """

    xyz: Floats
    runs: Ints
    light: Floats
    light_errors: Floats
    variances: Floats
    errors: Floats
    blurred: Floats

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))


class Dye:
    """`looseness` is how far the light may be from proportional to the stain, as a power.

    Attributes
    ----------
    blur
        As the light has corrected it.
    unevenness, blur_unevenness, unroundness
        The spreads that were found.
    scale_error
        The error that all log radii share.
    """

    def __init__(self, evidence: Evidence, stain: Stain, blur: Blur, looseness: float) -> None:
        self._power = 2 / stain.power
        self._usual_light = float(np.median(np.log(evidence.light)))
        self._depth = float(np.median(evidence.xyz[:, 2]))
        self._patches = Patches(evidence.xyz)
        self.unevenness, self.blur_unevenness, self.unroundness = _UNEVEN
        self._fit(evidence, stain, blur, looseness)

    def log_radii(self, xyz: Floats, light: Floats) -> tuple[Floats, Floats]:
        """With the errors that the calibration leaves."""
        logs, variances = np.empty((2, len(xyz)))
        for rows in np.split(np.arange(len(xyz)), range(5000, len(xyz), 5000)):
            design, offsets = self._design(xyz[rows], light[rows])
            logs[rows] = offsets + design @ self._weights
            variances[rows] = _variances(design, self._covariance)
            variances[rows] += _unspanned(design) * self.unevenness**2
        return logs / 2, np.sqrt(variances) / 2

    def _design(self, xyz: Floats, light: Floats) -> tuple[Floats, Floats]:
        """The log of the squared radius is the offset plus these columns, weighted."""
        relative = self._power * (np.log(light) - self._usual_light)
        design = np.c_[np.ones(len(xyz)), xyz[:, 2] - self._depth, relative, self._patches(xyz)]
        return design, relative + 2 * np.log(_USUAL_RADIUS)

    def _fit(self, evidence: Evidence, stain: Stain, blur: Blur, looseness: float) -> None:
        """Gauss-Newton, with Student's weights for the outliers and MacKay's for the spreads.

        The weights are those of the design, then the log of the blur's change, its patches, and
        last how much less the widths follow the light than they would without its errors.
        """
        design, offsets = self._design(evidence.xyz, evidence.light)
        patches = design[:, _FIRST_PATCH:]
        # The blur's patches do not grow with it, or a larger blur would make them cheaper.
        of_blur = blur.sigma**2 * evidence.blurred[:, None] * (patches - patches.mean(axis=0))
        own, count = design.shape[1], patches.shape[1]
        likenesses = _likenesses(design, offsets, evidence.runs)
        weights, trust = np.zeros(own + count + 2), np.ones(len(design))
        covariance = np.zeros((len(weights), len(weights)))
        excess = np.median(evidence.variances - evidence.blurred * blur.sigma**2) / stain.variance
        weights[_SCALE] = np.log(max(excess, 0.05) / _USUAL_RADIUS**2)
        for _ in range(_ROUNDS):
            tubes = stain.variance * np.exp(offsets + design @ weights[:own])
            blurs = evidence.blurred * blur.sigma**2 * np.exp(weights[own])
            contrasts = evidence.blurred * (tubes - np.median(tubes))
            # If all neurites are alike, their light differs by its errors and tells no slope.
            dilution = 1 / (1 + np.log(tubes).var() / _LIGHT_SCATTER**2)
            spreads = np.r_[2 * _RADIUS_SPREAD, _FADING, looseness, np.full(count, self.unevenness)]
            spreads = np.r_[spreads, 2 * blur.error, np.full(count, self.blur_unevenness), dilution]
            own_parts = tubes + weights[-1] * contrasts
            slopes = np.c_[own_parts[:, None] * design, blurs, of_blur, contrasts]
            misses = evidence.variances - own_parts - blurs - of_blur @ weights[own + 1 : -1]
            # A fit's error grows with its result, which must not favour the narrow ones.
            noise = (evidence.errors / evidence.variances * (tubes + blurs)) ** 2
            noise += (self._power * evidence.light_errors * tubes) ** 2
            uneven = np.hypot(self.unevenness * tubes, self.blur_unevenness * blurs)
            noise += _unspanned(design) * uneven**2
            shape = evidence.blurred * (self.unroundness * (tubes + blurs / 5)) ** 2
            precisions = trust / (noise + _NEIGHBOURS * shape)

            information = (slopes.T * precisions) @ slopes + np.diag(spreads**-2.0)
            pull = slopes.T @ (precisions * misses) - weights / spreads**2
            for columns, gaps, usual, repeats in likenesses:
                apart = gaps + columns @ weights[:own]
                squares = apart**2 + _variances(columns, covariance[:own, :own])
                spread = _spread(squares.sum(), len(apart), usual, _ALIKE_WORTH)
                variance = repeats * max(spread, usual) ** 2
                information[:own, :own] += columns.T @ columns / variance
                pull[:own] -= columns.T @ apart / variance
            covariance = np.linalg.inv(information)
            step = covariance @ pull
            step /= max(1.0, 2 * abs(slopes @ step / (tubes + blurs)).max(), 2 * abs(step[_SCALE]))
            weights += step

            misses -= slopes @ step
            surprises = misses**2 / (noise + shape)
            # Whatever else lies in a profile widens it, so wide outliers are the likelier.
            trust = 5 / (4 + (1 + (misses > 0)) * surprises)
            informed = 1 - covariance.diagonal() / spreads**2
            self.unevenness, self.blur_unevenness = (
                _spread((weights[part] ** 2).sum(), informed[part].sum(), usual, _UNEVEN_WORTH)
                for part, usual in zip(np.s_[_FIRST_PATCH:own, own + 1 : -1], _UNEVEN, strict=False)
            )
            self.blur_unevenness = min(self.blur_unevenness, _MOST_UNEVEN_BLUR)
            shares, free = shape / (noise + shape), 1 - _variances(slopes, covariance) * precisions
            squares = shares @ (trust * surprises) * self.unroundness**2
            self.unroundness = _spread(
                float(squares), float(shares @ free), _UNEVEN[2], _UNEVEN_WORTH
            )

        self._weights, self._covariance = weights[:own], covariance[:own, :own]
        change, error = float(weights[own]) / 2, float(np.sqrt(covariance[own, own])) / 2
        self.blur = Blur(blur.sigma * float(np.exp(change)), error)
        average = design.mean(axis=0)
        self.scale_error = float(np.sqrt(average @ self._covariance @ average) / 2)


def _likenesses(
    design: Floats, offsets: Floats, runs: Ints
) -> list[tuple[Floats, Floats, float, float]]:
    """Light that varies more than dendrites do is partly the dye's doing.

    For the stretches of a run, and for the runs: the columns and offsets of their departures from
    their mean, how large those usually are, and how many count as one.
    """
    both = np.c_[design, offsets]
    both[:, _POWER] = 0  # or the power would be used to make all alike
    _, runs, sizes = np.unique(runs, return_inverse=True, return_counts=True)
    means = np.zeros((len(sizes), both.shape[1]))
    np.add.at(means, runs, both / sizes[runs, None])
    along, between = (both - means[runs])[sizes[runs] > 1], means - means.mean(axis=0)
    return [
        (along[:, :-1], along[:, -1], _ALONG, _NEIGHBOURS),
        (between[:, :-1], between[:, -1], _BETWEEN, 1),
    ]


def _spread(squares: float, count: float, usual: float, worth: float) -> float:
    return float(np.sqrt((squares + worth * usual**2) / (count + worth)))


def _variances(rows: Floats, covariance: Floats) -> Floats:
    return np.asarray(((rows @ covariance) * rows).sum(axis=1))


def _unspanned(design: Floats) -> Floats:
    """The share of the unevenness at each place that the patches are too few to follow."""
    return np.asarray((1 - (design[:, _FIRST_PATCH:] ** 2).sum(axis=1)).clip(0))
