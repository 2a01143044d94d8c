"""The record that a cell's diameters were scaled to an input resistance, and with which settings.

It is among the fields of the step that predicted them, so that it travels in the SWC header.
"""

from napari_morphdiam.simulation.description.membrane import PARTS, Membrane
from napari_morphdiam.tree.morphology import Morphology

#: The code of the step.
PREDICTED = "predicted"


def calibration_settings(membrane: Membrane, axon: str) -> str:
    """Put into words all that bears on the input resistance."""
    table = membrane.written(units=False)
    others = [f"{key} {value:g}" for key, value in table.items() if key.startswith("spine")]
    for part in PARTS:
        others += [f"{part} {key} {value:g}" for key, value in table.get(part, {}).items()]
    others += [f"axon {axon}"] * (axon != "keep")
    listed = f" with {' and '.join(others).replace('_', ' ')}" * bool(others)
    return f"RM {membrane.rm:g} and RA {membrane.ra:g}{listed}"


def calibration_of(cell: Morphology) -> tuple[float, str] | None:
    """Return the MΩ that the cell's last prediction was scaled to, and its settings in words."""
    try:
        fields = cell.steps_coded(PREDICTED)[-1].fields
        return (megohms, str(fields["settings"])) if (megohms := float(fields["megohms"])) else None
    except (LookupError, TypeError, ValueError):  # the header is text that users can edit
        return None
