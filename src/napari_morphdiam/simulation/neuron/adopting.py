"""`from_neuron` and `update_neuron`: the cell of a live model, and new diameters for it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError, collect_warnings, counted, warn
from napari_morphdiam.simulation.cable.cones import cones_of
from napari_morphdiam.simulation.description.membrane import PARTS, parts_of
from napari_morphdiam.simulation.neuron.choosing import chosen_sections, listed_types, spines_among
from napari_morphdiam.simulation.neuron.matching import Branches, Match
from napari_morphdiam.simulation.neuron.snapshot import Snapshot
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.soma import frustum_area

if TYPE_CHECKING:
    import pandas as pd

# Shares: areas that differ by more are worth a warning, and diameters by less are the same.
_NOTABLE, _ROUNDING = 0.01, 1e-4
_SAMPLES_PER_SEGMENT = 64


def from_neuron(sections: Any = None, *, name: str = "cell", spines: bool = True) -> Morphology:
    """Make a cell from sections in the running NEURON, without changing the model.

    Parameters
    ----------
    sections
        A hoc or Python cell object, or any one section, selects the whole cell. A list or a
        `SectionList` selects only those sections. The default is every section in NEURON, and these
        must form one cell.
    spines
        Whether to keep short sections named as a spine, neck or head. Leave them out if you will
        predict diameters.
    """
    chosen = chosen_sections(sections)
    found = spines_among(chosen)
    if not spines:
        chosen = [section for section in chosen if section not in found]
    elif found:
        warn(
            f"{name}: {counted(len(found), 'section')} of spines treated as dendrite; pass "
            "spines=False if you will predict diameters"
        )
    cell = Snapshot(chosen, listed_types(chosen, sections), name).cell
    ours, theirs = _area_of(cell), sum(_areas(chosen))
    if abs(ours - theirs) > _NOTABLE * theirs:
        warn(
            f"{name}: the cell has {ours:,.0f} µm² of membrane but the NEURON model has "
            f"{theirs:,.0f} µm², so their input resistances differ too; check the soma, and any "
            "spines set by setSpineArea"
        )
    return cell.with_step(f"taken from {counted(len(chosen), 'section')} in NEURON")


def update_neuron(cell: Morphology, sections: Any = None) -> pd.DataFrame:
    """Copy the diameters of `cell` to the NEURON `sections` that `from_neuron` made it from.

    Nothing else is changed, including the soma and the spines. Channel densities are kept, so the
    number of channels changes with the area. The result has a row for each part and one for `all`,
    with `sections`, `changed`, `area_before_um2`, `area_after_um2` and their `ratio`.
    """
    if not isinstance(cell, Morphology):
        raise MorphdiamError(
            f"a {type(cell).__name__} is not a cell; pass the cell, then the sections"
        )
    with collect_warnings():  # from_neuron has given them
        chosen = chosen_sections(sections)
        spines = spines_among(chosen)
        live, match = _matched(cell, chosen, spines, listed_types(chosen, sections))
    changes = _changes(cell, live, match)
    if kept := spines & changes.keys():
        warn(
            f"{cell.name}: the diameters of spines are unchanged, in "
            f"{counted(len(kept), 'section')}; call from_neuron with spines=False, so that spines "
            "do not count as branches"
        )
    changes = {section: new for section, new in changes.items() if section not in spines}
    before = _areas(chosen)
    for section, diameters in changes.items():
        _set_diameters(section, diameters)
    table = _area_table(live, chosen, before, [section in changes for section in chosen])

    ours, theirs = anatomy_of(live.cell).soma, anatomy_of(cell).soma
    old, new = sum(before), sum(_areas(chosen))
    missed = (new - old - (_area_of(cell) - _area_of(live.cell))) / new
    if ours and theirs and abs(theirs.radius / ours.radius - 1) > _NOTABLE:
        warn(
            f"{cell.name}: the cell's soma differs in size from the model's soma, which is left "
            "unchanged"
        )
    elif abs(missed) > _NOTABLE and not kept:
        warn(
            f"{cell.name}: the sections have too few 3-D points for these diameters, and their "
            f"area differs from the cell's area by {missed:+.1%}; add points with pt3dinsert"
        )
    if abs(change := new / old - 1) > _NOTABLE:
        warn(
            f"{cell.name}: the membrane area changed by {change:+.1%}, and with it the capacitance "
            "and the number of channels, since densities are kept; check the model's behaviour"
        )
    return table


def _matched(
    cell: Morphology, chosen: list[Any], spines: set[Any], listed: dict[Any, int]
) -> tuple[Snapshot, Match]:
    """The cell may have been taken with its spines or without."""
    theirs = Branches(cell)
    for left_out in (spines, set()) if spines else (spines,):
        live = Snapshot([section for section in chosen if section not in left_out], listed, "")
        ours = Branches(live.cell)
        if (twins := ours.twins_in(theirs)) is not None:
            return live, Match(ours, theirs, twins)
    raise MorphdiamError(
        f"{cell.name}: its branches ({theirs.edges.sum():,.1f} µm) do not match these sections "
        f"({ours.edges.sum():,.1f} µm), so nothing was changed; get the cell from these sections "
        "with from_neuron, and change only its diameters"
    )


def _changes(cell: Morphology, live: Snapshot, match: Match) -> dict[Any, Floats]:
    """The new diameters of each section that has any."""
    own = Branches(live.cell)
    unchanged, changes = Match(own, own, np.arange(len(live.cell))), {}
    for section in live.copies:
        if live.nodes_along(section) is None:
            continue
        old, new = (_diameters(live, section, way) for way in (unchanged, match))
        differs = ~np.isclose(new, old, rtol=_ROUNDING, atol=0)
        if not (new[differs] > 0).all():
            raise MorphdiamError(
                f"{cell.name}: a diameter on {section.name()} is zero or unknown, so nothing was "
                "changed; predict the diameters first"
            )
        if differs.any():
            changes[section] = new
    return changes


def _diameters(live: Snapshot, section: Any, match: Match) -> Floats:
    """One for each 3-D point, or else the mean of each segment, which keeps its area."""
    copy, nodes = live.copies[section], live.nodes_along(section)
    assert nodes is not None
    if copy.points:
        return match.theirs.diameters_of_points(match.places(*nodes, np.array(copy.arcs)))
    count = section.nseg * _SAMPLES_PER_SEGMENT
    arcs = (np.arange(count) + 0.5) / count * copy.length
    samples = match.theirs.diameters_at(match.places(*nodes, arcs))
    means = samples.reshape(section.nseg, -1).mean(axis=1)
    return np.asarray(means[::-1] if copy.is_reversed else means)


def _set_diameters(section: Any, diameters: Floats) -> None:
    if section.n3d() > 1:
        for index, diameter in enumerate(diameters.tolist()):
            # A negative diameter is how NEURON marks a spine at a point.
            section.pt3dchange(index, -diameter if section.spine3d(index) else diameter)
    else:
        for segment, diameter in zip(section, diameters.tolist(), strict=True):
            segment.diam = diameter


def _areas(sections: list[Any]) -> list[float]:
    return [sum(segment.area() for segment in section) for section in sections]


def _area_table(
    live: Snapshot, sections: list[Any], before: list[float], changed: list[bool]
) -> pd.DataFrame:
    import pandas as pd

    def part_of(section: Any) -> str:
        if section not in live.copies:
            return "spines"
        return PARTS[parts_of(np.array(live.type_of(section)))]

    columns = {"changed": changed, "area_before_um2": before, "area_after_um2": _areas(sections)}
    each = pd.DataFrame({"sections": 1, **columns}, index=[part_of(s) for s in sections])
    table = pd.concat([each, each.rename(index=lambda _: "all")]).groupby(level=0, sort=False).sum()
    return table.assign(ratio=table["area_after_um2"] / table["area_before_um2"])


def _area_of(cell: Morphology) -> float:
    """As it is simulated; NaN if it cannot be, for a diameter of zero."""
    try:
        cones = cones_of(cell)
    except MorphdiamError:
        return math.nan
    radii, has_cone = cones.cell.radii, ~(cones.in_hub | cones.wired)
    area = frustum_area(cones.cell.edge_lengths, radii[cones.starts], radii)[has_cone].sum()
    return float(area + (4 * math.pi * cones.sphere.radius**2 if cones.sphere else 0))
