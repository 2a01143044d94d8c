"""`predict`: choose a model, run it, and make sure that what it gave can be used."""

import numpy as np

from napari_morphdiam.diameters import baselines
from napari_morphdiam.diameters.equations import THICKEST, THINNEST, EquationSet
from napari_morphdiam.diameters.published import PUBLISHED
from napari_morphdiam.features.nodes import NodeClass, node_classes
from napari_morphdiam.messages import MorphdiamError, check_choice, counted, warn
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import APICAL, BASAL, Morphology, Origin

MODELS = (*PUBLISHED, "constant", "rall")
DEFAULT_MODEL = "reed2021"
CELL_TYPES = (
    "hippocampal_pyramidal",
    "neocortical_pyramidal",
    "purkinje",
    "spiny_projection",
    "granule",
    "interneuron",
    "motoneuron",
    "retinal_ganglion",
    "astrocyte",
    "microglia",
    "other",
)


def predict(
    cell: Morphology,
    *,
    model: str = DEFAULT_MODEL,
    cell_type: str | None = None,
    keep_initial: bool = False,
    diameter: float | None = None,
) -> Morphology:
    """A copy of `cell` with predicted dendritic diameters. Soma and axon stay as they are.

    Parameters
    ----------
    model
        One of `reed2021`, `reed2021-pooled`, `reed2021-lai`, `reed2021-luebke`, `reed2020`,
        `constant` and `rall`.
    cell_type
        Such as `hippocampal_pyramidal`, `purkinje` or `spiny_projection`.
    keep_initial
        Keep the diameter of each dendrite's first node, and predict onward from it.
    diameter
        In µm: that of every dendrite for `constant` (2), and of the tips for `rall` (0.5).
    """
    check_choice(model, MODELS, "model")
    if cell_type is not None:
        check_choice(cell_type, CELL_TYPES, "cell type")
    if diameter is not None and model in PUBLISHED:
        raise MorphdiamError(f"{model} takes no diameter; leave it out, or use constant or rall")
    if diameter is not None and not THINNEST <= diameter <= THICKEST:
        raise MorphdiamError(f"a diameter of {diameter:g} µm is outside {THINNEST} to {THICKEST:g}")
    anatomy = anatomy_of(cell)
    _check_dendrites(cell, anatomy)
    known = _initial_diameters(cell, anatomy) if keep_initial else np.full(len(cell), np.nan)

    if model == "constant":
        raw = np.full(len(cell), diameter or baselines.CONSTANT_DIAMETER)
    elif model == "rall":
        raw = baselines.rall_diameters(anatomy, known, diameter or baselines.TIP_DIAMETER)
    else:
        raw = _published_equations(cell, model, cell_type).diameters(cell, anatomy, known)

    predicted = anatomy.dendrite & np.isnan(known)
    diameters, clamped = _clamp(cell, raw, predicted)
    if model in PUBLISHED:
        _warn_if_thicker_than_soma(cell, anatomy, diameters[predicted])
    notes = [
        f"diameters predicted by {model}",
        cell_type and f"cell type {cell_type}",
        diameter and f"diameter {diameter:g} um",
        keep_initial and "initial diameters kept",
        f"{counted(clamped, 'node')} clamped",
    ]
    result = cell.with_diameters(diameters, where=predicted, origin=Origin.PREDICTED)
    return result.with_step(", ".join(str(note) for note in notes if note))


def _check_dendrites(cell: Morphology, anatomy: Anatomy) -> None:
    if not anatomy.dendrite.any():
        raise MorphdiamError(
            f"{cell.name}: the cell has only soma and axon nodes; give its dendrites type 3 or 4"
        )
    untyped = anatomy.dendrite & ~np.isin(anatomy.types, (BASAL, APICAL))
    if untyped.any():
        codes = ", ".join(map(str, np.unique(cell.types[untyped])[:8]))
        warn(
            f"{cell.name}: {counted(int(untyped.sum()), 'node')} of type {codes} taken for "
            "dendrite; give an axon type 2 to leave it alone"
        )


def _initial_diameters(cell: Morphology, anatomy: Anatomy) -> Floats:
    initial = anatomy.dendrite & (node_classes(anatomy) == NodeClass.INITIAL)
    lacking = initial & ~(cell.radii > 0)
    if lacking.any():
        raise MorphdiamError(
            f"{cell.name}: initial node {cell.ids[lacking][0]} has no diameter to keep; "
            "give it one, or do not keep the initial diameters"
        )
    return np.where(initial, cell.diameters, np.nan)


def _published_equations(cell: Morphology, model: str, cell_type: str | None) -> EquationSet:
    sets = PUBLISHED[model]
    if cell_type is None and len(sets) == 1:
        (cell_type,) = sets
    if cell_type == "neocortical_pyramidal" and "hippocampal_pyramidal" in sets:
        warn(f"{cell.name}: {model} has no neocortical equations, so the hippocampal are used")
        cell_type = "hippocampal_pyramidal"
    if cell_type not in sets:
        cause = f"has no equations for {cell_type}" if cell_type else "needs a cell type"
        raise MorphdiamError(f"{cell.name}: {model} {cause}; choose from {', '.join(sets)}")
    return sets[cell_type]


def _clamp(cell: Morphology, raw: Floats, predicted: Mask) -> tuple[Floats, int]:
    diameters = np.clip(np.nan_to_num(raw), THINNEST, THICKEST)
    clamped = cell.ids[predicted & (diameters != raw)]
    if len(clamped):
        warn(
            f"{cell.name}: {counted(len(clamped), 'node')} clamped to the range {THINNEST} to "
            f"{THICKEST:g} µm, starting at node {clamped[0]}; the model does not suit that part"
        )
    return diameters, len(clamped)


def _warn_if_thicker_than_soma(cell: Morphology, anatomy: Anatomy, diameters: Floats) -> None:
    if anatomy.soma and (thicker := int((diameters > 2 * anatomy.soma.radius).sum())):
        warn(
            f"{cell.name}: {counted(thicker, 'node')} came out thicker than the soma (up to "
            f"{diameters.max():.3g} µm); check the soma and the cell type"
        )
