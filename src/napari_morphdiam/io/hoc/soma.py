"""Which sections are the soma, in a model that gives it no name or only a token section."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.tree.check.defects import CREDIBLE_SOMA_RADIUS
from napari_morphdiam.tree.repair.soma import LONGEST_SOMA, THICKER_THAN_CABLE

# Micrometres, as the mean along a section.
_THINNEST_SOMA = 5.0
# A neighbour with this share of the thickest section's diameter is soma too.
_ALIKE = 0.6


def mean_diameter(section: Section) -> float:
    """The mean is by area, so that it times the length is the membrane. 0 where it is not known."""
    if not section.points:
        return float(np.mean(section.diameters)) if section.has_diameter else 0.0
    pairs = zip(itertools.pairwise(section.points), np.diff(section.arcs), strict=True)
    return sum((a[3] + b[3]) / 2 * step for (a, b), step in pairs) / (section.length or math.inf)


def unnamed_soma(
    sections: Sequence[Section], named: Collection[Section], fixed: Collection[Section]
) -> list[Section]:
    """Return the short, thick sections at the root or at the `named` token, the thickest first.

    Those that are `fixed` have a type that rules them out.
    """
    least = 4 * CREDIBLE_SOMA_RADIUS[0] ** 2
    if sum(mean_diameter(section) * section.length for section in named) >= least:
        return []
    starts = [*named] or [section for section in sections if not section.parent]
    near = [s for start in starts for s in (start, *_neighbours(start))]
    if not (near := [s for s in near if s not in fixed and s not in named]):
        return []
    body = [max(near, key=mean_diameter)]
    if (thickness := mean_diameter(body[0])) < _THINNEST_SOMA:
        return []
    for section in body:
        body += [
            other
            for other in _neighbours(section)
            if other not in body and other not in fixed and other not in named
            if mean_diameter(other) >= _ALIKE * thickness
        ]
        if sum(part.length for part in body) > LONGEST_SOMA * thickness:
            return []
    rest = [s for s in sections if s not in body and s.is_shaped and s.length > 0]
    diameters, lengths = [mean_diameter(s) for s in rest], [s.length for s in rest]
    usual = np.quantile(diameters, 0.5, weights=lengths, method="inverted_cdf") if rest else np.inf
    return body if thickness > THICKER_THAN_CABLE * usual else []


def _neighbours(section: Section) -> list[Section]:
    return [*filter(None, [section.parent]), *section.children]
