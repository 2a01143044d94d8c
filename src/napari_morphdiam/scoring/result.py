"""What `score` returns, pooling several of them, and saving them."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike, write_files
from napari_morphdiam.io.tables.csv_writer import write_csv
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.scoring.diadem.metric import EARNING, Verdict
from napari_morphdiam.scoring.diadem.thresholds import Thresholds

FORMAT_VERSION = 1
STATUSES = (*EARNING, "missed", "excess")
LABELS = {
    "diadem": "DIADEM",
    "earned_weight": "Weight earned",
    "total_weight": "Weight possible, including excess",
    **{f"n_{status}": f"{status.capitalize()} nodes" for status in STATUSES},
    "cable_precision": "Cable precision",
    "cable_recall": "Cable recall",
    "cable_f1": "Cable F1",
    "spatial_distance": "Spatial distance",
    "substantial_distance": "Substantial distance",
    "substantial_fraction": "Substantial fraction",
    "fork_precision": "Fork precision",
    "fork_recall": "Fork recall",
    "tip_precision": "Tip precision",
    "tip_recall": "Tip recall",
    "edit_distance": "Tree edit distance, in branches",
    "length_edit_distance": "Tree edit distance, by length",
    "diameter_r2": "Diameter R²",
    "diameter_fold_error": "Diameter fold error",
    "area_ratio": "Area ratio, test / gold",
    "input_resistance_difference": "Input resistance, relative difference",
    "tau1_difference": "τ1, relative difference",
    "tau2_difference": "τ2, relative difference",
}


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """The scores of a tracing. For pooled scores, `parts` has the individual ones.

    Every key of `measures` is also an attribute, such as `diadem` and `cable_f1`. A measure that
    does not apply is None.
    """

    test: str
    gold: str
    thresholds: Thresholds
    tolerance: float
    _verdicts: list[Verdict]
    _others: dict[str, float]
    parts: tuple[Score, ...] = field(default=())

    @property
    def measures(self) -> dict[str, float | None]:
        total = self._others["total_weight"]
        found = {"diadem": self._others["earned_weight"] / total if total else None, **self._others}
        return {name: found.get(name) for name in LABELS}

    @property
    def nodes(self) -> pd.DataFrame:
        """Each node's `status`, `gold_id`, `test_id`, `weight`, and what was `counted`."""
        columns = {
            column.name: [getattr(verdict, column.name) for verdict in self._verdicts]
            for column in dataclasses.fields(Verdict)
        }
        ids = {name: pd.array(columns[name], dtype="Int64") for name in ("gold_id", "test_id")}
        return pd.DataFrame({**columns, **ids})

    def __getattr__(self, name: str) -> Any:
        if name not in LABELS:
            raise AttributeError(name)
        return self.measures[name]

    def __repr__(self) -> str:
        return f"<Score of {self.test!r} against {self.gold!r}: DIADEM {self.diadem}>"

    def as_dict(self, *, nodes: bool = False) -> dict[str, Any]:
        record: dict[str, Any] = {
            "test": self.test,
            "gold": self.gold,
            **self.measures,
            "thresholds": dataclasses.asdict(self.thresholds),
            "tolerance": self.tolerance,
        }
        if self.parts:
            record["parts"] = [part.as_dict(nodes=nodes) for part in self.parts]
        elif nodes:
            record["nodes"] = [dataclasses.asdict(verdict) for verdict in self._verdicts]
        return record

    def save(self, path: PathLike) -> None:
        """Write `.json` with every node, or `.csv` with a row per part and one for the total."""
        path = Path(path)
        if path.suffix.lower() == ".json":
            record = {"format_version": FORMAT_VERSION, **self.as_dict(nodes=True)}
            write_files({path: (json.dumps(record, indent=1) + "\n").encode()})
        elif path.suffix.lower() == ".csv":
            table = pd.json_normalize([score.as_dict() for score in (*self.parts, self)])
            write_csv(table.drop(columns="parts", errors="ignore"), path)
        else:
            raise MorphdiamError(
                f"{path}: scores are saved as .csv or .json; end the name in one of these"
            )


def totals_of(verdicts: Sequence[Verdict]) -> dict[str, float]:
    """Return the measures that add up when scores are pooled."""
    return {
        "earned_weight": sum(verdict.weight for verdict in verdicts if verdict.status in EARNING),
        "total_weight": sum(verdict.counted for verdict in verdicts),
        **{f"n_{name}": sum(verdict.status == name for verdict in verdicts) for name in STATUSES},
    }


def score_from(record: dict[str, Any]) -> Score:
    """Return the reverse of `as_dict`, for one pair."""
    verdicts = [Verdict(**node) for node in record.get("nodes", ())]
    others = {
        name: record[name] for name in LABELS if name != "diadem" and record[name] is not None
    }
    thresholds = Thresholds(**record["thresholds"])
    return Score(record["test"], record["gold"], thresholds, record["tolerance"], verdicts, others)


def pooled(scores: Sequence[Score]) -> Score:
    """Pool DIADEM from the summed weights, as the original does for folders; the rest are means."""
    if len(scores) == 1:
        return scores[0]
    others = {
        name: float(np.mean(values))
        for name in LABELS
        if (values := [score._others[name] for score in scores if name in score._others])
    }
    others |= {name: sum(score._others[name] for score in scores) for name in totals_of([])}
    verdicts = [verdict for score in scores for verdict in score._verdicts]
    first = scores[0]
    return Score("all", "all", first.thresholds, first.tolerance, verdicts, others, tuple(scores))
