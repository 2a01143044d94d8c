"""`morphometrics`: the registered measures of a cell, as a table."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_morphdiam.features.measures import measures_per
from napari_morphdiam.features.neurites import KINDS, KindChoice, Neurites, Pool, kinds_in
from napari_morphdiam.features.registry import LEVELS, Measure
from napari_morphdiam.messages import check_choice, warn
from napari_morphdiam.notes import Result, restate
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.check.defects import ALL_BUT, diameter_shares
from napari_morphdiam.tree.morphology import Morphology, Origin

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_KINDS = ("dendrite", "axon")
MEASURED = "measured"
_NEURITES_IN_A_NAME = re.compile(rf"^({'|'.join(KINDS)}|type\d+)_")


def morphometrics(
    cell: Morphology,
    *,
    per: str = "cell",
    neurites: KindChoice = DEFAULT_KINDS,
    measures: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Tabulate a cell's measures, with a row per `node`, `branch`, `fork`, `neurite` or `cell`.

    The manual defines each column. A column's name ends in its unit, and `table.attrs["units"]`
    spells out the units. The column `diameters` says whether the diameters are measured, predicted,
    placeholder or unknown; the last three also cause a warning.

    Parameters
    ----------
    neurites
        `dendrite`, `basal`, `apical`, `axon`, `all` or a type code, or a list of these to measure
        separately. A cell's row has columns for each kind, such as `axon_length_um`.
    measures
        The columns to compute, such as `length_um`. By default, all are computed.
    """
    import pandas as pd

    chosen = chosen_measures(check_choice(per, LEVELS, "level"), measures)
    anatomy = anatomy_of(cell)
    parts = [Neurites(cell, anatomy, kind) for kind in kinds_in(neurites)]
    sources = {}
    if any(measure.uses_diameters for measure in chosen):
        sources = {part.kind: source_of_diameters(part) for part in parts}
    if doubtful := [
        f"{s} {kind} diameters" for kind, s in sources.items() if s not in (MEASURED, "")
    ]:
        warn(
            "doubtful_diameters",
            "area, volume and other diameter-dependent measures are based on {sources}",
            about=cell.name,
            sources=" and ".join(doubtful),
        )
    restate(cell.name, cell.notes, Result.MORPHOMETRICS if sources else Result.BRANCHING)
    if per == "cell":
        table = pd.DataFrame({k: [v] for k, v in cell_row(parts, chosen, sources).items()})
        named = cell_columns([part.kind for part in parts], chosen)
    else:
        table = pd.DataFrame(_rows(per, parts, chosen, sources))
        named = {measure.column: measure for measure in chosen}
    table.attrs["units"] = {name: measure.unit for name, measure in named.items()}
    return table


def chosen_measures(level: str, names: Iterable[str] | None) -> list[Measure]:
    offered = (measures_per("soma") if level == "cell" else {}) | measures_per(level)
    names = offered if names is None else [names] if isinstance(names, str) else names
    plain = dict.fromkeys(_NEURITES_IN_A_NAME.sub("", name) for name in names)
    return [offered[check_choice(name, offered, f"measure per {level}")] for name in plain]


def cell_columns(kinds: Iterable[str], chosen: list[Measure]) -> dict[str, Measure]:
    """Return the measure in each column of a cell's row."""
    of_soma = {m.column: m for m in chosen if m.level == "soma"}
    return of_soma | {f"{k}_{m.column}": m for k in kinds for m in chosen if m.level != "soma"}


def cell_row(
    parts: list[Neurites], chosen: list[Measure], sources: dict[str, str] | None = None
) -> dict[str, Any]:
    """The `sources` of each kind's diameters are worked out, unless they are given."""
    cell, soma = parts[0].cell, parts[0].anatomy.soma
    if sources is None:
        sources = {part.kind: source_of_diameters(part) for part in parts}
    row: dict[str, Any] = {"n_nodes": len(cell), "n_roots": (cell.parents < 0).sum()}
    for measure in (m for m in chosen if m.level == "soma"):
        row[measure.column] = float(measure((cell, soma))) if soma else np.nan
    row["soma_shape"] = soma.shape if soma else "none"
    for part in parts:
        pool = Pool(part, by_tree=False)
        row |= {f"{part.kind}_{m.column}": m(pool)[0] for m in chosen if m.level != "soma"}
        if sources:
            row[f"{part.kind}_diameters"] = sources[part.kind]
    return row


def _rows(
    level: str, parts: list[Neurites], chosen: list[Measure], sources: dict[str, str]
) -> dict[str, Any]:
    blocks = []
    for part in parts:
        nodes = _naming_nodes(part, level)
        ids, trees = part.cell.ids[part.rows], np.flatnonzero(part.parents < 0)
        subject = Pool(part, by_tree=True) if level == "neurite" else part
        blocks.append(
            {
                "id": ids[nodes],
                "neurites": np.full(len(nodes), part.kind),
                "stem": ids[trees[part.tree_of_node[nodes]]],
                "type": part.anatomy.types[part.rows[nodes]],
                **{measure.column: measure(subject) for measure in chosen},
                **({"diameters": np.full(len(nodes), sources[part.kind])} if sources else {}),
            }
        )
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _naming_nodes(part: Neurites, level: str) -> Ints:
    """Return the node whose id names each row: a branch's last, and a tree's first."""
    if level == "node":
        return np.arange(len(part))
    if level == "neurite":
        return np.flatnonzero(part.parents < 0)
    return part.branches.last if level == "branch" else part.forks.node


def rows_by_node(parts: list[Neurites], level: str) -> Ints:
    """Return, for each row of the cell, the row of the table that it is part of, or -1."""
    owners, before = np.full(len(parts[0].cell), -1), 0
    for part in parts:
        named = _naming_nodes(part, level)
        if level in ("node", "fork"):
            owners[part.rows[named]] = before + np.arange(len(named))
        else:
            own = part.branches.of_node if level == "branch" else part.tree_of_node
            owners[part.rows] = before + own
        before += len(named)
    return owners


def source_of_diameters(part: Neurites) -> str:
    """The result is empty if there are no such neurites."""
    cell, rows = part.cell, part.rows
    if not len(rows):
        return ""
    is_unknown = ~(cell.radii[rows] > 0)
    for word, marked in (
        ("unknown", is_unknown),
        ("predicted", cell.origins[rows] == Origin.PREDICTED),
    ):
        if marked.any():
            return word if marked.all() else f"partly {word}"
    verdicts = []
    for kind in (part.anatomy.dendrite, part.anatomy.axon):  # each has a placeholder of its own
        if len(own := rows[kind[rows]]):
            as_filed = np.zeros(len(cell), dtype=bool)
            as_filed[own] = cell.origins[own] == Origin.FILE
            shares = diameter_shares(cell, part.anatomy, as_filed)[1]
            verdicts.append(len(shares) > 0 and shares[0] >= ALL_BUT)
    return "placeholder" if all(verdicts) else "partly placeholder" if any(verdicts) else MEASURED
