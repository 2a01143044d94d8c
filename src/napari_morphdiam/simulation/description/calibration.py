"""The note that a cell's diameters were scaled to an input resistance, and with which settings.

It is one of the cell's steps, so that it travels in the SWC header.
"""

import re

from napari_morphdiam.simulation.description.membrane import PARTS, Membrane
from napari_morphdiam.tree.morphology import Morphology

PREDICTED = "diameters predicted by"
_NOTE = re.compile(r"scaled to (\d[\d.e+-]*) Mohm at (RM \S+ and RA [^\s,]+(?: with [^,]+)?)")


def calibration_note(megohms: float, membrane: Membrane, axon: str) -> str:
    """It names all that bears on the input resistance, as the options that give it."""
    table = membrane.written(units=False)
    options = [f"--{k.replace('_', '-')} {v:g}" for k, v in table.items() if k.startswith("spine")]
    for part in PARTS:
        options += [f"--set {part}.{key}={v:g}" for key, v in table.get(part, {}).items()]
    options += [f"--axon {axon}"] * (axon != "keep")
    note = f"scaled to {megohms:g} Mohm at RM {membrane.rm:g} and RA {membrane.ra:g}"
    return f"{note} with {' '.join(options)}" if options else note


def calibration_of(cell: Morphology) -> tuple[float, str] | None:
    """The MΩ that the cell's last prediction was scaled to, and its settings in words."""
    for step in reversed(cell.provenance.steps):
        if step.startswith(PREDICTED):
            found = _NOTE.search(step)
            try:
                return (float(found[1]), found[2]) if found else None
            except ValueError:  # the header is text that users can edit
                return None
    return None
