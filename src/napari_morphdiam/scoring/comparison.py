"""`score`: a tracing against one or more gold standards."""

import dataclasses
from collections.abc import Sequence

from napari_morphdiam.machine import one_thread
from napari_morphdiam.messages import Message, MorphdiamError, issue, warn
from napari_morphdiam.scoring import cable, tree_pairing
from napari_morphdiam.scoring.diadem.metric import compare
from napari_morphdiam.scoring.diadem.thresholds import Thresholds, thresholds_for
from napari_morphdiam.scoring.edit_distance import edit_measures
from napari_morphdiam.scoring.electrical import electrical_measures
from napari_morphdiam.scoring.frames import correction_for, in_one_frame
from napari_morphdiam.scoring.mismatch import POOR_OVERLAP, mismatch
from napari_morphdiam.scoring.result import Score, pooled, totals_of
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import VoxelSize, unit_size

_CORRECTABLE = (
    "the two tracings overlap poorly: {cause} seem to differ. "
    "Since {correction}, use {option:align}"
)


def score(
    test: Morphology,
    gold: Morphology | Sequence[Morphology],
    *,
    preset: str | None = None,
    xy: float | None = None,
    z: float | None = None,
    z_scale: float | None = None,
    xy_path_error: float | None = None,
    z_path_error: float | None = None,
    z_in_length: bool | None = None,
    spur_length: float | None = None,
    weighting: str | None = None,
    count_excess: bool | None = None,
    terminal: float | None = None,
    terminal_path: float | None = None,
    all_trees: bool = False,
    reroot: bool = False,
    tolerance: float = 2.0,
    membrane: Membrane | None = None,
    diadem_only: bool = False,
    align: bool = False,
    image_voxel_size: VoxelSize | None = None,
) -> Score:
    """Score the tracing `test` against the gold standard `gold`.

    The scores are DIADEM, the agreement of neurites, branch points, tips and diameters, and the
    differences between passive models of the two cells.

    With several gold standards, the scores are pooled, and `parts` has the individual scores.

    Parameters
    ----------
    preset
        `climbing_fiber`, `ca3`, `neocortical`, `neuromuscular`, `olfactory` or `visual_cortex`, for
        the DIADEM challenge's data. Its lengths are in pixels and slices, to which a tracing in µm
        is converted if its voxel size is known. Without a preset, lengths are in µm.
    xy, z, z_scale
        Two nodes can match if they are within `xy` (default 2) in the plane and `z` (default 4) in
        depth, after z is multiplied by `z_scale` (default 1).
    xy_path_error, z_path_error, z_in_length
        How much two paths may differ in xy (default 0.08) and in z (default 0.2), as fractions of
        the gold path's length. That length includes z unless `z_in_length` is false.
    spur_length, weighting, count_excess
        Terminal branches shorter than `spur_length` (default 0) are not scored. Branch points are
        weighted by `degree`, `uniform`, `sqrt` or `harmonic`. `count_excess` penalises nodes that
        the gold standard lacks.
    terminal, terminal_path
        A test branch that ends within `terminal` (default 0) of a missed tip can still match it, if
        the branch overshoots or stops short by at most `terminal_path` (default `terminal`).
    all_trees
        Pair and score every tree. DIADEM itself scores only the first tree of each file.
    reroot
        Root the test tracing at its node nearest to the gold standard's root.
    tolerance
        The distance within which neurites, branch points and tips match.
    align
        If the two are in different units or frames, put one onto the other first.
    image_voxel_size
        The voxel size in µm of the image, unless a tracing remembers it. A tracing in those voxels
        is then converted.
    """
    thresholds = thresholds_for(
        preset,
        xy=xy,
        z=z,
        z_scale=z_scale,
        xy_path_error=xy_path_error,
        z_path_error=z_path_error,
        z_in_length=z_in_length,
        spur_length=spur_length,
        weighting=weighting,
        count_excess=count_excess,
        terminal=terminal,
        terminal_path=terminal_path,
    )
    golds = [gold] if isinstance(gold, Morphology) else list(gold)
    if not golds or not 0 < tolerance < 1e12:
        raise MorphdiamError("scoring needs a gold standard, and a tolerance above 0")
    voxel = unit_size(None, image_voxel_size)

    def against(test: Morphology, gold: Morphology) -> Score:
        test, gold = in_one_frame(test, gold, preset=preset, voxel=voxel, align=align)
        others: dict[str, float] = {}
        if all_trees or not diadem_only:
            scaled = [_scaled(cell, thresholds) for cell in (test, gold)]
            test_cable, gold_cable = cable.facing(scaled[0], scaled[1], tolerance)
        if not diadem_only:
            with one_thread():
                others |= cable.cable_measures(test_cable, gold_cable, tolerance)
                others |= cable.landmark_measures(scaled[0], scaled[1], tolerance)
                others |= edit_measures(scaled[0], scaled[1])
                others |= cable.diameter_measures(gold_cable, tolerance)
                if preset is None and thresholds.z_scale == 1:  # or they are not in micrometres
                    others |= electrical_measures(test, gold, membrane or Membrane())
        if all_trees:
            pairs = tree_pairing.paired_trees(test, gold, gold_cable, max(tolerance, thresholds.xy))
        else:
            pairs = [(_first_tree(test), _first_tree(gold))]
        if reroot:
            pairs = [(tree_pairing.rooted_like(a, b, thresholds.z_scale), b) for a, b in pairs]
        # Trees that all_trees could not pair are no sign of another frame, unless all are.
        main = pairs[0] if min(map(len, pairs[0])) > 1 else (test, gold)
        if doubt := mismatch(*main, thresholds):
            if doubt.code == POOR_OVERLAP and (correction := correction_for(test, gold, voxel)):
                doubt = Message(
                    POOR_OVERLAP,
                    _CORRECTABLE,
                    cause=doubt.fields["cause"],
                    correction=str(correction),
                )
            issue(doubt.concerning(f"{test.name} against {gold.name}"))
        verdicts = [verdict for a, b in pairs for verdict in compare(a, b, thresholds)]
        result = Score(
            test.name, gold.name, thresholds, tolerance, verdicts, others | totals_of(verdicts)
        )
        if result.diadem is None:
            warn(
                "nothing_to_score",
                "the gold standard has no branch point or tip to score, so there is no DIADEM "
                "score",
                about=gold.name,
            )
        return result

    return pooled([against(test, gold) for gold in golds])


def _scaled(cell: Morphology, thresholds: Thresholds) -> Morphology:
    if thresholds.z_scale == 1:
        return cell  # whose anatomy is then worked out only once
    return dataclasses.replace(cell, xyz=cell.xyz * (1, 1, thresholds.z_scale))


def _first_tree(cell: Morphology) -> Morphology:
    if (count := int((cell.parents < 0).sum())) == 1:
        return cell
    warn(
        "first_tree_scored",
        "DIADEM scores only the first of its {count} trees; {option:all_trees} pairs and scores "
        "all of them",
        about=cell.name,
        count=count,
    )
    return tree_pairing.trees_of(cell, 1)[0]
