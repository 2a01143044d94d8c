"""Cable length as MorphIO counts it: within neurites, without the edges at the soma."""

import morphio
import numpy as np


def morphio_length(path, text=None):
    """None where MorphIO refuses the file."""
    source = (str(path),) if text is None else (text, "swc")
    try:
        cell = morphio.Morphology(*source, warning_handler=morphio.WarningHandlerCollector())
    except morphio.MorphioError:
        return None
    steps = np.linalg.norm(np.diff(cell.points.astype(float), axis=0), axis=1)
    return steps.sum() - steps[np.array(cell.section_offsets[1:-1], dtype=int) - 1].sum()


def neurite_length(cell):
    is_neurite = cell.types != 1
    return cell.edge_lengths[is_neurite & is_neurite[cell.parents]].sum()
