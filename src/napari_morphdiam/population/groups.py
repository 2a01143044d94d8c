"""`compare_groups`: how the morphometrics and Sholl profiles of groups of cells differ."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam.features.morphometrics import cell_columns, chosen_measures
from napari_morphdiam.features.neurites import KindChoice, kinds_in
from napari_morphdiam.features.sholl import SHOLL_KINDS, shell_distances
from napari_morphdiam.io.files import PathLike, write_files
from napari_morphdiam.io.tables.csv_writer import csv_bytes
from napari_morphdiam.messages import (
    Message,
    MorphdiamError,
    Progress,
    check_choice,
    ignore_progress,
    issue,
    part_of,
)
from napari_morphdiam.population import statistics
from napari_morphdiam.population.cell_summaries import CellSummary, summary_of
from napari_morphdiam.population.group_methods import cautions_about, methods_of
from napari_morphdiam.population.members import Cells, Member, members_of, one_each
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

#: What papers compare most. Each further measure costs all the others some power.
DEFAULT_MEASURES = (
    *("length_um", "stems", "forks", "max_path_um", "max_order", "mean_branch_length_um"),
    *("mean_tortuosity", "mean_remote_angle_deg", "mean_partition_asymmetry", "sholl_peak"),
    *("sholl_peak_at_um", "mean_diameter_um", "area_um2", "volume_um3", "soma_area_um2"),
    "spine_density_per_um",
)
TABLES = ("tests", "means", "differences", "cells", "sholl", "sholl_cells")
CURVE = "sholl_curve"
_TEST_COLUMNS = ["difference", "low", "high", "p", "p_adjusted", "test", "f", "df", "cells", "note"]


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """The result of `compare_groups`. Corrected p values are in `p_adjusted`.

    Attributes
    ----------
    tests
        For each `measure`, and for the whole Sholl curve, the `p` that all groups are equal. For
        two groups it also has the second's `difference` from the first, with the `low` and `high`
        ends of its 95% interval. `note` says why a measure, or some of its cells, were not tested.
    means
        For each measure and `group`, the `mean` as the test estimates it, and its standard error.
    differences
        The difference for each measure and each pair of groups.
    cells
        Every morphometric of every cell, with its `group`. `left_out` says why a cell is not
        tested, and `doubts` what else should be checked.
    sholl, sholl_cells
        The Sholl crossings out to one common distance, as each group's `mean` and `sem`, and for
        each cell.
    methods, cautions
        A paragraph for a paper, and what was assumed or left out.
    """

    tests: pd.DataFrame
    means: pd.DataFrame = field(repr=False)
    differences: pd.DataFrame = field(repr=False)
    cells: pd.DataFrame = field(repr=False)
    sholl: pd.DataFrame = field(repr=False)
    sholl_cells: pd.DataFrame = field(repr=False)
    methods: str = field(repr=False)
    cautions: tuple[str, ...] = field(repr=False)
    _tested: pd.DataFrame = field(repr=False)

    def save(self, folder: PathLike) -> Path:
        """Write `groups.html`, the tables as CSV and the plots as PDF and SVG. Return the first."""
        from napari_morphdiam.figures.reports.groups import group_files

        tables = {name: getattr(self, name) for name in TABLES}
        files = group_files(tables, self._tested, self.methods, self.cautions)
        files |= {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        write_files({Path(folder) / name: content for name, content in files.items()})
        return Path(folder) / "groups.html"


@dataclass(frozen=True)
class Plan:
    """What to measure. Making one refuses bad options before any cell is read."""

    kinds: list[str]
    measures: list[str] | None
    by: str
    step: float

    def __post_init__(self) -> None:
        check_choice(self.by, SHOLL_KINDS, "kind of distance")
        shell_distances(self.step, 0)
        self.labels()

    def labels(self) -> dict[str, str]:
        """Return the words for each column to test."""
        columns = cell_columns(
            self.kinds, chosen_measures("cell", self.measures or DEFAULT_MEASURES)
        )
        is_plain = len(self.kinds) == 1
        return {
            name: m.label if is_plain or m.level == "soma" else f"{m.label}, {name.split('_')[0]}"
            for name, m in sorted(columns.items(), key=lambda item: item[1].level == "soma")
        }

    @property
    def summary_of(self) -> partial[CellSummary]:
        return partial(summary_of, kinds=self.kinds, by=self.by, step=self.step)


def compare_groups(
    cells: Cells,
    labels: Iterable[object],
    *,
    animals: Iterable[object] | None = None,
    neurites: KindChoice = "dendrite",
    measures: Iterable[str] | None = None,
    by: str = "radius",
    step: float = 10,
    progress: Progress = ignore_progress,
) -> GroupComparison:
    """Test whether groups of cells differ in their morphometrics and Sholl profiles.

    Parameters
    ----------
    cells, labels
        The cells or their files, and the group of each. The first group is the reference.
    animals
        The animal that each cell came from. Without it, cells are assumed to be independent.
    measures
        The whole-cell measures to test. By default they are the sixteen most usual.
    by, step
        The distances of the Sholl profiles, as for `sholl`.
    """
    given, names = list(cells), [measures] if isinstance(measures, str) else measures
    plan = Plan(kinds_in(neurites), None if names is None else list(names), by, step)
    groups = one_each(labels, given, "labels")
    owners = None if animals is None else list(animals)
    if owners is not None and any(pd.isna(owner) or owner == "" for owner in owners):
        raise MorphdiamError("a cell has no animal; name one for each cell, or for none")
    named = None if owners is None else one_each(owners, given, "animals")
    check_groups(groups)
    members = members_of(given, plan.summary_of, part_of(progress, 0, 0.9))
    return compared(members, groups, named, plan)


def check_groups(groups: Sequence[str]) -> None:
    if len(set(groups)) < 2:
        found = f"all cells are in {groups[0]!r}" if groups else "there are no cells"
        raise MorphdiamError(f"a comparison needs two groups or more, but {found}; add a group")


def compared(
    members: Sequence[Member[CellSummary]],
    groups: Sequence[str],
    animals: Sequence[str] | None,
    plan: Plan,
) -> GroupComparison:
    """`groups` and `animals` also have entries for the cells that could not be read."""
    cells, names = _cell_table(members, groups, animals), list(dict.fromkeys(groups))
    is_used = (cells["left_out"] == "").to_numpy()
    _refuse_empty_groups(members, groups)
    summaries = [member.kept for member in itertools.compress(members, is_used)]
    design = _Design(cells[is_used].reset_index(drop=True), names)
    tested, labels = design.cells.filter(["cell", "group", "animal"]), plan.labels()
    tests, means, differences = [], [], []
    for column in list(labels):
        values = design.cells[column].to_numpy(float)
        is_unmeasured = np.array([column in summary.unmeasured for summary in summaries])
        if plan.measures is None and np.isnan(values).all() and not is_unmeasured.any():
            del labels[column]  # as spines are, where nobody traced any
            continue
        tested[column] = values = np.where(is_unmeasured | ~np.isfinite(values), np.nan, values)
        test, own, pairs = design.measure(values, int(is_unmeasured.sum()))
        tests.append({"measure": column} | test)
        means += [{"measure": column} | row for row in own]
        differences += [{"measure": column} | row for row in pairs]
    curves, profiles = [], []
    for kind in plan.kinds:
        counts = _filled([summary.profiles[kind] for summary in summaries])
        labels[column := f"{kind}_{CURVE}"] = "Sholl curve" + f", {kind}" * (len(plan.kinds) > 1)
        tests.append({"measure": column} | design.curve(counts))
        distances = plan.step * np.arange(1, counts.shape[1] + 1)
        curves += design.mean_curves(counts, neurites=kind, distance_um=distances)
        profiles.append(design.profiles(counts, kind, distances))
    tested.attrs = {"labels": labels, "by": plan.by}
    table = _corrected(tests, ["measure", *_TEST_COLUMNS[3 * (len(names) > 2) :]])
    cautions = cautions_about(cells, table, len(groups) - len(members))
    for caution in cautions:
        issue(caution)
    return GroupComparison(
        table,
        pd.DataFrame(means),
        _corrected(differences, ["measure", "group", "against", *_TEST_COLUMNS[:5]]),
        cells,
        pd.concat(curves, ignore_index=True),
        pd.concat(profiles, ignore_index=True),
        methods_of(cells, table, plan.by, plan.step),
        tuple(cautions),
        tested,
    )


def _cell_table(
    members: Sequence[Member[CellSummary]], groups: Sequence[str], animals: Sequence[str] | None
) -> pd.DataFrame:
    rows = [
        {"cell": member.source, "group": groups[member.index]}
        | ({"animal": animals[member.index]} if animals else {})
        | {name: " | ".join(getattr(member.kept, name)) for name in ("left_out", "doubts")}
        | member.kept.row
        for member in members
    ]
    return pd.DataFrame(rows, columns=None if rows else ["group", "left_out"])


def _refuse_empty_groups(members: Sequence[Member[CellSummary]], groups: Sequence[str]) -> None:
    for name in dict.fromkeys(groups):
        own = [member for member in members if groups[member.index] == name]
        if all(member.kept.left_out for member in own):
            cause = f"{own[0].source}: {own[0].kept.left_out[0]}" if own else "none can be read"
            text = "the group {name!r} has no usable cell ({cause}); mend them with {run:repair}"
            raise MorphdiamError(Message("empty_group", text, name=name, cause=cause))


def _filled(profiles: Sequence[Ints]) -> Floats:
    counts = np.zeros((len(profiles), max(map(len, profiles))))
    for row, profile in zip(counts, profiles, strict=True):
        row[: len(profile)] = profile
    return counts


def _corrected(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows).reindex(columns=columns)
    return table.assign(p_adjusted=statistics.holm(table["p"].to_numpy(float)))


class _Design:
    """The tested cells, with their groups and animals as numbers."""

    def __init__(self, cells: pd.DataFrame, names: list[str]) -> None:
        self.cells, self.names = cells, names
        self.groups = pd.Index(names).get_indexer(pd.Index(cells["group"]))
        self.animals = pd.factorize(cells["animal"])[0] if "animal" in cells else None

    def _of(self, chosen: Mask) -> tuple[Ints, Ints | None, int]:
        animals = None if self.animals is None else self.animals[chosen]
        return self.groups[chosen], animals, len(self.names)

    def measure(self, values: Floats, unmeasured: int) -> tuple[Any, Any, Any]:
        """Return its row of the tests, and its rows of the means and of the differences."""
        is_known = np.isfinite(values)
        notes = [f"{unmeasured} left out, as their diameters are not measured"] * bool(unmeasured)
        if undefined := (~is_known).sum() - unmeasured:
            notes.append(f"{undefined} left out, as it is undefined for them")
        test: dict[str, Any] = {"cells": int(is_known.sum()), "test": ""}
        rows = [self._counts(group, is_known) for group in range(len(self.names))]
        try:
            found = statistics.compare_means(values[is_known], *self._of(is_known))
        except statistics.UntestableError as cause:
            for group, row in enumerate(rows):
                units = self._unit_means(values, is_known & (self.groups == group))
                row |= {"mean": units.mean() if len(units) else np.nan, "sem": np.nan}
            return test | {"note": "; ".join([f"not tested: {cause}", *notes])}, rows, []
        for row, mean, square in zip(rows, found.values, found.covariance.diagonal(), strict=True):
            row |= {"mean": mean, "sem": np.sqrt(square)}
        pairs = [
            {"group": self.names[b], "against": self.names[a]} | found.difference(b, a)
            for a, b in itertools.combinations(range(len(self.names)), 2)
        ]
        test |= {"p": found.p, "test": found.method, "f": found.f, "df": found.df}
        return pairs[0] | test | {"note": "; ".join(notes)}, rows, pairs

    def _counts(self, group: int, among: Mask) -> dict[str, Any]:
        groups, animals, _ = self._of(among & (self.groups == group))
        row = {"group": self.names[group], "cells": len(groups)}
        return row if animals is None else row | {"animals": len(set(animals))}

    def _unit_means(self, values: Floats, chosen: Mask) -> Floats:
        if self.animals is None or not chosen.any():
            return values[chosen]
        return statistics.unit_means(values[chosen], pd.factorize(self.animals[chosen])[0])

    def curve(self, counts: Floats) -> dict[str, Any]:
        try:
            f, df, p = statistics.compare_curves(counts, self.groups, self.animals, len(self.names))
        except statistics.UntestableError as cause:
            return {"cells": len(counts), "test": "", "note": f"not tested: {cause}"}
        return {"p": p, "test": "whole curve", "f": f, "df": df, "cells": len(counts), "note": ""}

    def mean_curves(self, counts: Floats, **columns: Any) -> list[pd.DataFrame]:
        """The error is between animals, if they are known."""
        tables = []
        for group, name in enumerate(self.names):
            units = pd.DataFrame(self._unit_means(counts, self.groups == group))
            found = {"mean": units.mean(), "sem": units.sem(), "n": len(units)}
            tables.append(pd.DataFrame({"group": name, **columns, **found}))
        return tables

    def profiles(self, counts: Floats, kind: str, distances: Floats) -> pd.DataFrame:
        names = self.cells.filter(["cell", "group", "animal"])
        return names.loc[names.index.repeat(len(distances))].assign(
            neurites=kind,
            distance_um=np.tile(distances, len(counts)),
            crossings=counts.ravel().astype(int),
        )
