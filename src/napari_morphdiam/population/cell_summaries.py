"""What a comparison of groups keeps of each cell: its measures, Sholl profile and faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from napari_morphdiam.features import crossings
from napari_morphdiam.features.morphometrics import MEASURED, cell_row, chosen_measures
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.features.sholl import shell_distances
from napari_morphdiam.notes import Result
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.check.problems import problems_of_shape
from napari_morphdiam.tree.morphology import Morphology, Origin

# With these, lengths and counts are not the cell's own.
_BROKEN = ("implausible_units", "loose_pieces")
_DOUBTFUL = ("no_soma", "several_somata", "doubled_cable", "xy_jumps", "z_jumps")
_UNUSABLE_SOMA = ("soma_without_radius", "implausible_soma")


@dataclass(frozen=True)
class CellSummary:
    """One cell of a comparison.

    Attributes
    ----------
    row, unmeasured
        Its morphometrics, and those of their columns that rest on diameters that were not measured.
    profiles
        The Sholl crossings of each kind of neurite, from one step outward.
    left_out, doubts
        Why it is not tested, if so; and what else was found or noted that bears on its measures.
    """

    row: dict[str, Any]
    unmeasured: frozenset[str]
    profiles: dict[str, Ints]
    left_out: list[str]
    doubts: list[str]


def summary_of(cell: Morphology, kinds: Sequence[str], by: str, step: float) -> CellSummary:
    anatomy, measures = anatomy_of(cell), chosen_measures("cell", None)
    parts, problems = [Neurites(cell, anatomy, kind) for kind in kinds], problems_of_shape(cell)
    row = cell_row(parts, measures)
    unmeasured = {
        f"{kind}_{measure.column}"
        for kind in kinds
        for measure in measures
        if measure.uses_diameters and row[f"{kind}_diameters"] != MEASURED
    }
    is_assumed = (cell.origins[anatomy.in_soma] == Origin.PREDICTED).any()
    if is_assumed or any(problem.kind in _UNUSABLE_SOMA for problem in problems):
        unmeasured |= {measure.column for measure in measures if measure.level == "soma"}
    left_out = [problem.message for problem in problems if problem.kind in _BROKEN]
    if not any(map(len, parts)):
        left_out.append(f"it has no {' or '.join(kinds)} nodes")
    doubts = [problem.message for problem in problems if problem.kind in _DOUBTFUL]
    doubts += [note for note in cell.notes if note.kind.bears_on & Result.MORPHOMETRICS]
    profiles = {}
    for part in () if left_out else parts:
        near, far = crossings.spans(part, by)
        profiles[part.kind] = crossings.counts(near, far, shell_distances(step, far.max(initial=0)))
    return CellSummary(row, frozenset(unmeasured), profiles, left_out, [] if left_out else doubts)
