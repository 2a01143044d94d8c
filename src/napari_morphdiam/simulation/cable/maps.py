"""Electrotonic maps: how a passive cell passes a sinusoid, at each of its nodes."""

from __future__ import annotations

import numpy as np

from napari_morphdiam.features.measures.fork import rall_ratio
from napari_morphdiam.features.morphometrics import DEFAULT_KINDS
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.messages import check_choice
from napari_morphdiam.simulation.cable.solution import (
    Cable,
    admittance,
)
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats

MAPS = {
    "input_impedance_mohm": "Input impedance (MΩ)",
    "transfer_impedance_mohm": "Transfer impedance to the soma (MΩ)",
    "attenuation_towards": "Attenuation towards the soma (V here / V soma)",
    "attenuation_away": "Attenuation away from the soma (V soma / V here)",
    "length_constant_um": "Length constant (µm)",
    "electrotonic_distance": "Electrotonic distance (length constants)",
    "rall_ratio": "Rall's ratio at branch points",
}
#: What the morphoelectrotonic transform can be drawn by.
TRANSFORMS = {
    "away": "attenuation_away",
    "towards": "attenuation_towards",
    "distance": "electrotonic_distance",
}
_LARGEST_LOG = 700


def solve_maps(cable: Cable, frequency: float) -> dict[str, Floats]:
    """The maps are in the row order of `cable.cones.cell`."""
    cones = cable.cones
    parents, radii = cones.cell.parents, cones.cell.radii.copy()
    if cones.sphere:
        radii[cones.in_hub] = np.nan
    inputs, losses = cable.ladder(hertz=frequency).solved()
    inputs = abs(inputs)
    away = np.exp(traversal.sum_from_root(parents, losses).clip(max=_LARGEST_LOG - 20))
    rm, cm, ra = cable.specific()
    per_root_radius = 1 / np.sqrt(2 * ra * admittance(rm, cm, frequency)).real
    roots = np.sqrt(radii)
    # The exact integral of 1 / λ along a cone.
    crossed = 2 * cable.lengths / (per_root_radius * (roots[cones.starts] + roots))
    ratios = np.full(len(parents), np.nan)
    for part in (Neurites(cones.cell, cones.anatomy, kind) for kind in DEFAULT_KINDS):
        ratios[part.rows[part.forks.node]] = rall_ratio(part)
    return {
        "input_impedance_mohm": inputs,
        "transfer_impedance_mohm": inputs[0] / away,
        "attenuation_towards": away * (inputs / inputs[0]),
        "attenuation_away": away,
        "length_constant_um": per_root_radius * roots,
        "electrotonic_distance": traversal.sum_from_root(parents, np.nan_to_num(crossed)),
        "rall_ratio": ratios,
    }


def transformed(cable: Cable, maps: dict[str, Floats], by: str) -> Floats:
    """Return each node's place in the morphoelectrotonic transform, with the soma at the origin."""
    values = maps[TRANSFORMS[check_choice(by, TRANSFORMS, "transform")]]
    values = values if by == "distance" else np.log(values)
    cell = cable.cones.cell
    stretch = (values - values[cell.parents]) / np.where(cable.lengths > 0, cable.lengths, np.inf)
    edges = (cell.xyz - cell.xyz[cell.parents]) * stretch[:, None]
    return np.column_stack([traversal.sum_from_root(cell.parents, axis) for axis in edges.T])
