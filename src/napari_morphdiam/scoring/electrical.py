"""How differently two tracings behave as passive models."""

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.cable.modes import time_constants
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.traced_spines import with_traced_spines
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import doubt_about_units

_NAMES = ("input_resistance_difference", "tau1_difference", "tau2_difference")


def electrical_measures(test: Morphology, gold: Morphology, membrane: Membrane) -> dict[str, float]:
    """Return |test − gold| / gold, as in Reed & Blackwell.

    Empty unless both cells can be simulated.
    """
    if doubt_about_units(test) or doubt_about_units(gold):
        return {}
    try:
        traced, true = [
            (Cable(cell, own).input_impedance(), *time_constants(cell, own))
            for cell, own in ((one, with_traced_spines(membrane, one)) for one in (test, gold))
        ]
    except MorphdiamError:
        return {}
    return {
        name: abs(a / b - 1) for name, a, b in zip(_NAMES, traced, true, strict=True) if a and b
    }
