"""`measure`: a diameter at each node from the image, and whether to trust it."""

import dataclasses

import numpy as np
import pandas as pd

from napari_morphdiam.diameters.saved_uncertainty import MEASURED_IN_IMAGE
from napari_morphdiam.imaging.files import Image, as_volume, listed
from napari_morphdiam.imaging.measurement import MEASURED, UNSEEN, Measurement
from napari_morphdiam.imaging.overlap import turned_onto
from napari_morphdiam.imaging.shaft.blur import expected_blur, own_blur
from napari_morphdiam.imaging.shaft.coarse_pass import THICKEST_SEEN, CoarsePass
from napari_morphdiam.imaging.shaft.node_status import node_table
from napari_morphdiam.imaging.shaft.peaks import soma_radius
from napari_morphdiam.imaging.shaft.profile_data import ProfileData, profile_data_of
from napari_morphdiam.imaging.shaft.remedies import lack_of, reason_for
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints
from napari_morphdiam.imaging.shaft.stubs import crowding_stubs
from napari_morphdiam.imaging.shaft.thickness import Thickness, thickness_of
from napari_morphdiam.imaging.shaft.tube_fit import FWHM_PER_SIGMA, STAINS
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import (
    Message,
    MorphdiamError,
    Progress,
    check_choice,
    ignore_progress,
    part_of,
    warn,
)
from napari_morphdiam.notes import Topic, gathering, note
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.scaling import VoxelSize
from napari_morphdiam.tree.soma import find_soma

_LEAST_SEEN = 0.3
# From this chance a stain counts as detected, and up to this log error the scale as settled.
_SURE_STAIN, _SETTLED_SCALE = 0.95, 0.15


def measure(
    cell: Morphology,
    image: Image,
    *,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
    blur: float | None = None,
    dark: bool | None = None,
    saturation: float | None = None,
    stain: str | None = None,
    progress: Progress = ignore_progress,
) -> Measurement:
    """Measure the diameters of a traced cell in its image, which is read only near the cell.

    Parameters
    ----------
    image
        An image file, a folder of slices, or a 2D or 3D array, which may be lazy.
    voxel_size
        The voxel size in µm along x, y and z, if the file does not give it.
    axes, channel, time, scene
        `axes` has a letter per axis, such as `"czyx"`. `channel` and `time` are the indices to use
        on the axes `c` and `t`, and `scene` is that of the image, if the file holds several.
    blur
        The full width at half maximum of the point-spread function in xy, in µm. By default it is
        estimated, starting from the file's objective and wavelength.
    dark
        Whether the neurites are darker than the background. By default it is detected.
    saturation
        The pixel value at which the image saturates, or infinity if it never does. By default it is
        detected.
    stain
        The kind of stain: `filled`, `membrane` or `opaque`. By default it is detected, and any
        doubt about it lowers the confidences.
    """
    volume = as_volume(
        image, voxel_size=voxel_size, axes=axes, channel=channel, time=time, scene=scene
    )
    if blur is not None and not 0 <= blur < 50:
        raise MorphdiamError(
            f"a blur of {blur:g} µm is not possible; give the width of the point-spread function "
            "in µm"
        )
    if saturation is not None and np.isnan(saturation):
        raise MorphdiamError(
            "the saturation level is not a number; give a number, or inf if the image is not "
            "saturated"
        )
    if stain is not None:
        check_choice(stain, STAINS, "stain")
    if (turned := turned_onto(cell, volume)) is None:
        cell = cell.with_provenance(image=volume.link() or cell.provenance.image)
    outward = (turned or cell).rearranged(anatomy_of(cell).parents)
    if (is_stub := crowding_stubs(outward)).any():
        outward = outward.rearranged(outward.parents, ~is_stub)
    xyz = outward.xyz * (1, 1, not volume.is_flat)
    sample_points = SamplePoints(xyz, outward.parents, volume)
    if not len(sample_points):
        raise MorphdiamError(
            "the cell has no neurites to measure; trace a neurite first", about=cell.name
        )
    if volume.holds(xyz).mean() < 0.1 or not volume.holds(sample_points.xyz).any():
        raise _misplaced(cell, volume, "lies outside")
    progress(0.05, "Reading the image")
    volume = volume.cached()
    coarse_pass = CoarsePass(volume, sample_points, dark=dark, saturation=saturation)
    outward = _with_soma_radius(outward, volume, coarse_pass.sign < 0)
    profile_data = profile_data_of(
        outward, volume, sample_points, coarse_pass, part_of(progress, 0.2, 0.8)
    )
    in_view = profile_data.is_seen[profile_data.in_view]
    if not len(in_view) and profile_data.sections.is_missing.any():
        raise _misplaced(cell, volume, "lies where there is no data in")
    if not profile_data.is_seen.any() or in_view.sum() < _LEAST_SEEN * len(in_view):
        limit = f" (neurites over about {THICKEST_SEEN} µm thick cannot be measured)"
        raise _misplaced(cell, volume, "does not follow any neurite of", limit)

    progress(0.8, "Fitting")
    by_hand = np.full(len(sample_points), np.nan)
    is_typed = (
        (outward.origins == Origin.TYPED) & (outward.radii > 0) & sample_points.has_sample_points
    )
    is_typed &= ~anatomy_of(outward).in_soma
    by_hand[sample_points.nearest[is_typed]] = outward.radii[is_typed]
    thickness = thickness_of(profile_data, expected_blur(blur, volume), stain, by_hand)

    nodes = node_table(outward, profile_data, thickness)
    trusted = thickness.own_errors[sample_points.nearest[nodes["status"] == MEASURED]]
    nodes = nodes.set_index("id").reindex(pd.Index(cell.ids, name="id")).reset_index()
    of_stubs = pd.Series(np.where(volume.holds((turned or cell).xyz), "tip", "outside"))
    nodes = nodes.fillna({"status": of_stubs, "confidence": 0.0})
    width = own_blur(thickness.sigma, volume.pixel) if blur is None else blur
    own_error = np.sqrt(np.mean(trusted**2)) if len(trusted) else 0
    errors = {"scale_error": thickness.scale_error, "error": own_error}
    result = Measurement(
        _with_diameters(cell, outward, nodes, width, errors),
        nodes,
        width,
        FWHM_PER_SIGMA * thickness.sigma,
        coarse_pass.sign < 0,
        thickness.stain.name,
        thickness.scale_error,
        lack_of(profile_data, thickness, is_blur_given=blur is not None),
    )
    with gathering() as notes:
        _warn_of_losses(result, profile_data, thickness)
    progress(1, "Finishing")
    return dataclasses.replace(result, cell=result.cell.with_notes(notes, settled=Topic.IMAGE))


def _misplaced(cell: Morphology, volume: Volume, relation: str, note: str = "") -> MorphdiamError:
    far = volume.origin + volume.voxel * (volume.shape - 1)
    return MorphdiamError(
        f"the tracing, from ({listed(cell.xyz.min(0))}) to "
        f"({listed(cell.xyz.max(0))}) µm, {relation} {volume.name}, from ({listed(volume.origin)}) "
        f"to ({listed(far)}); check the voxel size, the channel, and whether the tracing is in "
        f"voxels{note}",
        about=cell.name,
    )


def _with_soma_radius(cell: Morphology, volume: Volume, dark: bool) -> Morphology:
    soma = find_soma(cell)
    if soma is None or np.isfinite(soma.radius) or not volume.holds(soma.centre):
        return cell
    size = np.full(len(cell), 2 * soma_radius(volume, soma.centre, dark=dark))
    is_hub = (np.arange(len(cell)) == soma.hub) & np.isfinite(size)
    return cell.with_diameters(size, where=is_hub, origin=Origin.IMAGE)


def _with_diameters(
    cell: Morphology, sized: Morphology, nodes: pd.DataFrame, blur: float, errors: dict[str, float]
) -> Morphology:
    """`sized` has the soma's radius. Typed diameters win; earlier image ones lose their trust."""
    is_trusted = (nodes["status"] == MEASURED).to_numpy() & (cell.origins != Origin.TYPED)
    is_soma = anatomy_of(cell).in_soma
    stale = (cell.origins == Origin.IMAGE) & ~is_soma & ~nodes["status"].isin(UNSEEN).to_numpy()
    cell = cell.with_diameters(np.full(len(cell), np.nan), where=stale, origin=Origin.FILE)
    soma_rows = sized.rows_of(cell.ids[is_soma])
    new_soma, diameters = is_soma.copy(), nodes["diameter"].to_numpy(copy=True)
    new_soma[is_soma] = sized.origins[soma_rows] == Origin.IMAGE
    diameters[is_soma] = sized.diameters[soma_rows]
    text = "{count:# diameter} measured in an image, blur {blur:.3g} um"
    # A saved cell's intervals rest on these.
    errors = {key: round(float(error), 3) for key, error in errors.items()}
    step = Message(MEASURED_IN_IMAGE, text, count=is_trusted.sum(), blur=blur, **errors)
    cell = cell.with_diameters(diameters, where=is_trusted | new_soma, origin=Origin.IMAGE)
    return cell.with_step(step)


def _warn_of_losses(result: Measurement, profile_data: ProfileData, thickness: Thickness) -> None:
    shares, name = result.nodes["status"].value_counts(normalize=True), result.cell.name
    volume = profile_data.volume
    if MEASURED not in shares:
        reason = reason_for(result.lacking, shares.to_dict())
        warn("nothing_trusted", "no diameter could be trusted, because " + reason, about=name)
    if thickness.chances.max() < _SURE_STAIN:
        note("assumed_stain", about=name, stain=result.stain)
    if result.scale_error > _SETTLED_SCALE and result.lacking != "stain":
        note("uncertain_scale", about=name, error=np.expm1(result.scale_error))
    if shares.get("outside", 0) > 0.2:
        warn(
            "nodes_outside",
            "{share:.0%} of the nodes lie outside {image}",
            about=name,
            share=shares["outside"],
            image=volume.name,
        )
    if share := shares.get("missing"):
        note("missing_data", about=name, share=share, image=volume.name)
    if (share := (profile_data.sections.is_saturated & profile_data.in_view).mean()) > 0.2:
        note("saturated_image", about=name, share=share)
    if profile_data.coarse_pass.is_floor_clipped:
        note("clipped_background", about=name, image=volume.name)
