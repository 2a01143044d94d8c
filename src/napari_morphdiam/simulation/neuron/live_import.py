"""`from_neuron` and `update_neuron`: the cell of a live model, and new diameters for it."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_morphdiam.io.nodes import SectionTypes, note_mechanisms
from napari_morphdiam.messages import Message, MorphdiamError, collect_warnings, warn
from napari_morphdiam.notes import gathering, note
from napari_morphdiam.simulation.cable.cones import cones_of
from napari_morphdiam.simulation.description.membrane import PARTS, parts_of
from napari_morphdiam.simulation.neuron.matching import Branches, Match
from napari_morphdiam.simulation.neuron.section_selection import (
    chosen_sections,
    listed_types,
    own_name,
    spines_among,
)
from napari_morphdiam.simulation.neuron.snapshot import Snapshot
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.check import defects
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.repair.soma import SOMA_ADDED
from napari_morphdiam.tree.soma import frustum_area

if TYPE_CHECKING:
    import pandas as pd

# Shares: areas that differ by more are worth a warning, and diameters by less are the same.
_NOTABLE, _ROUNDING = 0.01, 1e-4
_SAMPLES_PER_SEGMENT = 64
_TAKEN = "from_neuron"


def from_neuron(
    sections: Any = None,
    *,
    name: str = "cell",
    spines: bool = True,
    section_types: SectionTypes | None = None,
) -> Morphology:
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
    section_types
        Which sections are `soma`, `axon`, `basal` or `apical`, as for `read`. A section itself may
        stand for its name.
    """
    chosen, told = chosen_sections(sections), _by_name(section_types)
    found = spines_among(chosen)
    with gathering() as notes:
        if found and not spines:
            chosen = [section for section in chosen if section not in found]
            heads = sum(not section.children() for section in found)
            note("spines_dropped", about=name, count=heads)
        elif found:
            note("spines_as_dendrite", about=name, count=len(found))
        cell = Snapshot(chosen, listed_types(chosen, sections), told, name).cell
        # Looping over a segment that has no mechanism crashes NEURON 9.0.0.
        note_mechanisms(name, (part for one in chosen for part in one.psection()["density_mechs"]))
        ours, theirs = _area_of(cell), sum(_areas(chosen))
        if abs(ours - theirs) > _NOTABLE * theirs:
            note("area_unlike_neurons", about=name, ours=ours, theirs=theirs)
    text = "taken from {count:# section} in NEURON"
    return cell.with_step(Message(_TAKEN, text, count=len(chosen), types=told)).with_notes(notes)


def _by_name(given: SectionTypes | None) -> str:
    """Return the types as text, which the cell's header can hold."""
    if isinstance(given, str):
        return given
    pairs = (given or {}).items()
    return ",".join(f"{own_name(k) if hasattr(k, 'nseg') else k}={part}" for k, part in pairs)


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
        cell, live, match = _matched(cell, chosen, spines, listed_types(chosen, sections))
    changes = _changes(cell, live, match)
    if kept := spines & changes.keys():
        warn(
            "spines_unchanged",
            "the diameters of spines are unchanged, in {count:# section}; call from_neuron "
            "with spines=False, so that spines do not count as branches",
            about=cell.name,
            count=len(kept),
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
            "soma_unchanged",
            "the cell's soma differs in size from the model's soma, which is left unchanged",
            about=cell.name,
        )
    elif abs(missed) > _NOTABLE and not kept:
        warn(
            "too_few_points",
            "the sections have too few 3-D points for these diameters, and their area differs "
            "from the cell's area by {missed:+.1%}; add points with pt3dinsert",
            about=cell.name,
            missed=missed,
        )
    if abs(change := new / old - 1) > _NOTABLE:
        warn(
            "area_changed",
            "the membrane area changed by {change:+.1%}, and with it the capacitance and the "
            "number of channels, since densities are kept; check the model's behaviour",
            about=cell.name,
            change=change,
        )
    return table


def _matched(
    cell: Morphology, chosen: list[Any], spines: set[Any], listed: dict[Any, int]
) -> tuple[Morphology, Snapshot, Match]:
    """The cell may have been taken with its spines or without, and been given a soma since."""
    told = next((str(step.fields.get("types", "")) for step in cell.steps_coded(_TAKEN)), "")
    theirs = Branches(cell)
    for left_out in (spines, set()) if spines else (spines,):
        live = Snapshot(
            [section for section in chosen if section not in left_out], listed, told, ""
        )
        ours = Branches(live.cell)
        if (twins := ours.twins_in(theirs)) is not None:
            return cell, live, Match(ours, theirs, twins)
        if before := _before_its_soma(cell, live.cell):
            return before, live, Match(ours, Branches(before), np.arange(len(before)))
    raise MorphdiamError(
        f"its branches ({theirs.edges.sum():,.1f} µm) do not match these sections "
        f"({ours.edges.sum():,.1f} µm), so nothing was changed; get the cell from these sections "
        "with from_neuron, and change only its diameters",
        about=cell.name,
    )


def _before_its_soma(cell: Morphology, live: Morphology) -> Morphology | None:
    """Return `live` with the diameters of `cell`, if a repair made the soma of `cell` from its
    cable.
    """
    if not (soma := anatomy_of(cell).soma) or not cell.steps_coded(SOMA_ADDED):
        return None
    is_kept = np.isin(live.ids, cell.ids)
    rows = cell.rows_of(np.where(is_kept, live.ids, cell.ids[0]))
    is_cable = is_kept & ~soma.nodes[rows]
    is_inside = np.linalg.norm(live.xyz - soma.centre, axis=1) <= soma.radius
    is_repeat = anatomy_of(live).in_soma | defects.repeats(anatomy_of(live))
    is_in_place = abs(cell.xyz[rows] - live.xyz).max(axis=1) <= 2 * defects.STEP_LENGTH
    if not (is_kept | is_inside | is_repeat).all() or not is_in_place[is_cable].all():
        return None
    taken = live.with_diameters(cell.diameters[rows], where=is_cable)
    return dataclasses.replace(taken, name=cell.name)


def _changes(cell: Morphology, live: Snapshot, match: Match) -> dict[Any, Floats]:
    """Return the new diameters of each section that has any."""
    own = Branches(live.cell)
    unchanged, changes = Match(own, own, np.arange(len(live.cell))), {}
    for section in live.copies:
        if live.nodes_along(section) is None:
            continue
        old, new = (_diameters(live, section, way) for way in (unchanged, match))
        differs = ~np.isclose(new, old, rtol=_ROUNDING, atol=0)
        if not (new[differs] > 0).all():
            raise MorphdiamError(
                f"a diameter on {section.name()} is zero or unknown, so nothing was "
                "changed; predict the diameters first",
                about=cell.name,
            )
        if differs.any():
            changes[section] = new
    return changes


def _diameters(live: Snapshot, section: Any, match: Match) -> Floats:
    """Return one for each 3-D point, or else the mean of each segment, which keeps its area."""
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
    """Return the area as it is simulated; NaN if it cannot be, for a diameter of zero."""
    try:
        cones = cones_of(cell)
    except MorphdiamError:
        return math.nan
    radii, has_cone = cones.cell.radii, ~(cones.in_hub | cones.wired)
    area = frustum_area(cones.cell.edge_lengths, radii[cones.starts], radii)[has_cone].sum()
    return float(area + (4 * math.pi * cones.sphere.radius**2 if cones.sphere else 0))
