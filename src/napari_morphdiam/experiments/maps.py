"""`electrotonic_maps`: a table of the maps, with their intervals."""

from collections.abc import Iterator

import pandas as pd

from napari_morphdiam.messages import Progress, ignore_progress
from napari_morphdiam.notes import Result, gathering, restate
from napari_morphdiam.simulation.cable.diagnostics import model_notes
from napari_morphdiam.simulation.cable.maps import solve_maps, transformed
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.membrane import Membrane, given_or_default
from napari_morphdiam.simulation.description.traced_spines import with_traced_spines
from napari_morphdiam.simulation.description.units import Value, hertz
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology


def electrotonic_maps(
    cell: Morphology,
    *,
    membrane: Membrane | None = None,
    frequency: Value = 0,
    axon: str = "keep",
    transform: str | None = None,
    intervals: bool = False,
    progress: Progress = ignore_progress,
) -> pd.DataFrame:
    """Tabulate the electrotonic properties of each node, for a sinusoid of `frequency` in Hz.

    Besides the node's `id`, the columns hold these magnitudes:

    input_impedance_mohm, transfer_impedance_mohm
        The voltage at the node, and at the soma, per unit of current injected at the node.
    attenuation_towards, attenuation_away
        The attenuation from the node towards the soma, and from the soma to the node. Each is the
        voltage at the injection site divided by the voltage at the other site, and is at least 1.
    length_constant_um, electrotonic_distance
        The length constant of an infinite cylinder as thick as the node, and the node's distance
        from the soma in length constants.
    rall_ratio
        At a branch point, the daughters' summed diameter^1.5 divided by its own diameter^1.5.

    With a `transform` (`away`, `towards` or `distance`), the columns `parent`, `x`, `y` and `z`
    redraw the cell. Each edge's length is then its contribution to the log attenuation or to the
    electrotonic distance.

    With `intervals`, each magnitude also has `NAME_low` and `NAME_high`, its 90% interval as for
    `simulate`. The table's `attrs["notes"]` then say what that leaves out.
    """
    cable = Cable(with_axon(cell, axon), with_traced_spines(given_or_default(membrane), cell))
    maps, solved = solve_maps(cable, hertz(frequency)), cable.cones.cell
    model_notes(cell, solved, cable.membrane)
    table = pd.DataFrame({"id": solved.ids, **maps})
    if intervals:
        table = _with_intervals(table, cable, hertz(frequency), progress)
    if transform is not None:
        table["parent"] = solved.parent_ids
        table[["x", "y", "z"]] = transformed(cable, maps, transform)
    return table


def _with_intervals(
    table: pd.DataFrame, cable: Cable, frequency: float, progress: Progress
) -> pd.DataFrame:
    from napari_morphdiam.experiments.advice import notes_on_intervals
    from napari_morphdiam.experiments.intervals import with_bands
    from napari_morphdiam.experiments.versions import Versions

    with gathering() as notes:
        versions, cell = Versions.plausible(cable), cable.cones.cell

    def others() -> Iterator[dict[str, Floats]]:
        for done, (version, membrane) in enumerate(versions.each()):
            progress(done / len(versions), "Finding the intervals")
            yield solve_maps(Cable(version, membrane), frequency)

    table = with_bands(table, others(), len(versions))
    advice = restate(cell.name, notes_on_intervals(cell, cable.membrane, ()), Result.MODEL)
    table.attrs["notes"] = (*notes, *advice)
    return table
