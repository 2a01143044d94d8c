"""The CSV that napari writes from a cell's Points layer."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.io.swc.rows import radius_number, real_number, whole_number
from napari_morphdiam.io.text.csv_rows import column_name, read_rows
from napari_morphdiam.io.text.decimal_marks import DecimalMarks
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology, Origin

#: A cell's Points layer has these features, and napari's CSV has them after the z, y and x.
FEATURES = ("id", "type", "parent", "radius", "origin")
ORIGIN_NAMES = np.array([origin.name.lower() for origin in Origin])
_AXES = ("axis-0", "axis-1", "axis-2")
_NUMBERS = (*_AXES, *FEATURES[:-1])


def is_heading(start: str) -> bool:
    return "axis-" in start.lower() and set(_NUMBERS) <= set(
        map(column_name, re.split(r"[,;\t|\n]", start[:2000]))
    )


def cell_from_points(zyx: Any, features: Mapping[str, Any], name: str) -> Morphology:
    origins = np.asarray(features.get("origin", [""] * len(zyx)), dtype=str)
    return Morphology.from_nodes(
        ids=features["id"],
        types=features["type"],
        xyz=np.asarray(zyx)[:, ::-1],
        radii=features["radius"],
        parent_ids=features["parent"],
        origins=(np.char.lower(origins)[:, None] == ORIGIN_NAMES).argmax(axis=1),
        name=name,
    )


def read_points_csv(path: Path) -> Morphology:
    zyx, rows, marks = [], [], DecimalMarks()
    for place, row in read_rows(path, _NUMBERS, if_too_long="save the cell again, as SWC"):
        zyx.append([real_number(row[axis], axis, place) for axis in _AXES])
        marks.note((row[column] for column in (*_AXES, "radius")), place)
        rows.append(
            (
                whole_number(row["id"], "id", place),
                whole_number(row["type"], "type", place),
                # napari writes -1 for a root, so an empty parent is a row that was cut off.
                whole_number(row["parent"], "parent", place),
                radius_number(row["radius"], place),
                row.get("origin", ""),
            )
        )
    if not rows:
        raise MorphdiamError(f"{path}: the table holds no nodes; save the cell again")
    marks.check()
    features = dict(zip(FEATURES, zip(*rows, strict=True), strict=True))
    return cell_from_points(zyx, features, str(path))
