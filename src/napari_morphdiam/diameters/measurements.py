"""Which of a cell's diameters are measurements, as against unknown, placeholder or predicted."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from napari_morphdiam.features.nodes import NodeClass, node_classes
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.notes import Topic, note
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.check.defects import ALL_BUT, diameter_shares
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.soma import Soma, find_soma

# Micrometres. The upper end leaves room for a soma.
_MEASURABLE = (0.005, 200.0)
# Told to fill in a cell that has no unknown radii, this share is enough to mark the placeholder.
_SUSPECT = 0.2


def with_measured(cell: Morphology, measured: Mapping[int, float]) -> Morphology:
    """Return a copy with these diameters, by node id, marked as typed in."""
    rows = cell.rows_of([int(node) if str(node).isdecimal() else node for node in measured])
    diameters = np.full(len(cell), np.nan)
    diameters[rows] = list(measured.values())
    low, high = _MEASURABLE
    for row in rows[~((diameters[rows] >= low) & (diameters[rows] <= high))][:1]:
        raise MorphdiamError(
            f"node {cell.ids[row]} cannot be {diameters[row]:g} µm thick; give its "
            f"diameter in µm, from {low} to {high:g}",
            about=cell.name,
        )
    is_given, soma = np.isfinite(diameters), find_soma(cell)
    if soma and soma.shape != "cylinders" and (is_given & soma.nodes).any():
        cell = _with_soma_size(cell, soma, float(diameters[is_given & soma.nodes].mean()))
        cell, is_given = cell.with_notes(settled=Topic.SOMA), is_given & ~soma.nodes
    return cell.with_diameters(diameters, where=is_given, origin=Origin.TYPED)


def _with_soma_size(cell: Morphology, soma: Soma, diameter: float) -> Morphology:
    """The points of a round soma stand for one body, so they are resized together."""
    offsets = (cell.xyz - soma.centre) * soma.nodes[:, None]
    if offsets.any():
        cell = dataclasses.replace(cell, xyz=cell.xyz + offsets * (diameter / 2 / soma.radius - 1))
    is_sized = soma.nodes & (soma.shape == "sphere")
    return cell.with_diameters(np.full(len(cell), diameter), where=is_sized, origin=Origin.TYPED)


def marked_as_measured(cell: Morphology) -> Mask:
    return np.isin(cell.origins, (Origin.TYPED, Origin.IMAGE)) & (cell.radii > 0)


def real_diameters(cell: Morphology, anatomy: Anatomy) -> Mask:
    """Return the dendritic nodes whose diameters can be learnt from.

    A cell without any is refused.
    """
    real = _given(cell, anatomy)
    value, share = _commonest(cell, anatomy, real)
    if real.sum() < anatomy.dendrite.sum() / 2 or not real.any():
        cause = "most are unknown or predicted"
    elif share >= ALL_BUT:
        cause = f"they are {value:g} µm throughout"
    else:
        return real
    raise MorphdiamError(
        f"the cell has no real dendritic diameters ({cause}); use measured cells", about=cell.name
    )


def initial_nodes(cell: Morphology, anatomy: Anatomy) -> Mask:
    initial: Mask = anatomy.dendrite & (node_classes(anatomy) == NodeClass.INITIAL)
    if (lacking := initial & ~(cell.radii > 0)).any():
        raise MorphdiamError(
            f"initial node {cell.ids[lacking][0]} has no diameter to keep; "
            "give it one, or do not keep the initial diameters",
            about=cell.name,
        )
    value, share = _commonest(cell, anatomy, _given(cell, anatomy))
    as_filed = initial & (cell.origins == Origin.FILE)
    if (cell.origins[initial] == Origin.PREDICTED).any():
        warn(
            "predicted_initial_diameters",
            "the initial diameters that are kept were themselves predicted",
            about=cell.name,
        )
    elif share >= ALL_BUT and as_filed.any() and (cell.diameters[as_filed] == value).all():
        warn(
            "placeholder_initial_diameters",
            "the initial diameters that are kept are {diameter:g} µm like all the other "
            "diameters, so they look like placeholders",
            about=cell.name,
            diameter=value,
        )
    return initial


def not_missing(cell: Morphology, anatomy: Anatomy, placeholder: float | None) -> Mask:
    """Return the dendritic nodes to keep when only unknown and placeholder radii are filled in."""
    given = _given(cell, anatomy)
    from_file = given & (cell.origins == Origin.FILE)
    if placeholder is None:
        value, share = _commonest(cell, anatomy, from_file)
        # Real diameters repeat too, so where gaps are marked as unknown, those are the gaps.
        if share < (_SUSPECT if given[anatomy.dendrite].all() else ALL_BUT):
            return given
        placeholder = value
        note("assumed_placeholder", about=cell.name, diameter=value, share=share)
    kept: Mask = given & ~(from_file & np.isclose(cell.diameters, placeholder, rtol=1e-6, atol=0))
    if placeholder and (kept == given).all():
        warn(
            "placeholder_absent",
            "none of {count:# diameter} equals the placeholder, {placeholder:g} µm",
            about=cell.name,
            count=int(given.sum()),
            placeholder=placeholder,
        )
    return kept


def _given(cell: Morphology, anatomy: Anatomy) -> Mask:
    return np.asarray(anatomy.dendrite & (cell.radii > 0) & (cell.origins != Origin.PREDICTED))


def _commonest(cell: Morphology, anatomy: Anatomy, among: Mask) -> tuple[float, float]:
    """Return the diameter that the most cable has among these nodes, and its share of
    that cable.
    """
    values, shares = diameter_shares(cell, anatomy, among)
    return (float(values[0]), float(shares[0])) if len(values) else (np.nan, 0.0)
