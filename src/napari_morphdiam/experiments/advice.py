"""What the intervals of a result leave out, and what would narrow them."""

from collections.abc import Sequence

from napari_morphdiam.diameters.estimate import DEFAULT_COUNT
from napari_morphdiam.diameters.saved_uncertainty import as_estimate
from napari_morphdiam.experiments.versions import is_fitted
from napari_morphdiam.notes import Note, new_note
from napari_morphdiam.simulation.description.membrane import SPECIFIC, Membrane
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology, Origin

# Sites, beyond which a few stand for the rest.
_MOST_AIMS = 12
# The factor between the ends of an interval of RA, from which it is worth a word.
_LOOSE = 2


def notes_on_intervals(cell: Morphology, membrane: Membrane, sites: Sequence[int]) -> list[Note]:
    """`sites` are the nodes that the result is about, if any."""
    fit = membrane.fit if is_fitted(cell, membrane) else None
    fitted = [k for k in SPECIFIC if fit and k not in fit.held and fit.has(k, getattr(membrane, k))]
    unfitted = [key.upper() for key in SPECIFIC if key not in fitted]
    exact = [*unfitted, "the spines", "the lengths", "the axon", "a traced soma", "the stimuli"]
    covered = "the diameters" + " and the membrane's fit" * bool(fitted)
    notes = [new_note("interval_scope", covered=covered, exact=", ".join(exact))]

    sites = list(dict.fromkeys(sites))
    aims = sites[:: -(-len(sites) // _MOST_AIMS) or 1]
    estimate = as_estimate(cell, membrane)
    origins = cell.origins[anatomy_of(cell).dendrite]
    if (origins == Origin.IMAGE).sum() > (origins == Origin.PREDICTED).sum():
        notes.append(new_note("narrow_by_hand"))
    elif estimate and (nodes := estimate.measure_next(DEFAULT_COUNT, sites=aims)):
        notes.append(new_note("narrow_by_measuring", nodes=", ".join(map(str, nodes))))
    if fit and "ra" in fitted and (ends := fit.noise.get("ra")) and ends[1] > _LOOSE * ends[0]:
        notes.append(new_note("narrow_by_recording"))
    return notes
