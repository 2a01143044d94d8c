"""`measure`: a diameter at each node from the image, and whether to trust it."""

import numpy as np
import pandas as pd

from napari_morphdiam.imaging.centreline import Centreline
from napari_morphdiam.imaging.files import Image, as_volume, listed
from napari_morphdiam.imaging.measurement import MEASURED, Measurement
from napari_morphdiam.imaging.obstacles import obstacles_in
from napari_morphdiam.imaging.profiles import Profiles, profiles_of, soma_radius
from napari_morphdiam.imaging.tubes import FWHM_PER_SIGMA, Tubes, best_blur, fit_tubes
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError, Progress, counted, ignore_progress, warn
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.scaling import VoxelSize
from napari_morphdiam.tree.soma import find_soma

# The confidence is the chance of being within this, in log units: about 20%.
_CLOSE, _TRUSTED = 0.18, 0.7
# How far off the blur, the tube as a model, and a fit to a clipped profile are taken to be.
_BLUR_ERROR, _MODEL_ERROR, _CLIPPING_ERROR = 0.04, 0.05, 0.2
# A neurite is seen when the fit explains this many times what it leaves.
_VISIBLE = 1.5
_LEAST_SEEN, _ENOUGH_FOR_BLUR = 0.3, 30


def measure(
    cell: Morphology,
    image: Image,
    *,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    blur: float | None = None,
    dark: bool | None = None,
    saturation: float | None = None,
    progress: Progress = ignore_progress,
) -> Measurement:
    """Measure the cell's diameters in its image, which is read only near the cell.

    Parameters
    ----------
    image
        A TIFF or OME-Zarr file, or a 2D or 3D array, which may be lazy.
    voxel_size
        In µm along x, y and z, if the file does not say.
    axes, channel, time
        A letter per axis, such as `"czyx"`, and the index to use on `c` and `t`.
    blur
        The microscope's full width at half maximum in xy, in µm. By default it is estimated.
    dark
        Whether the neurites are darker than the background. By default it is detected.
    saturation
        The value at which the image clips. By default it is detected; infinity means none.
    """
    volume = as_volume(image, voxel_size=voxel_size, axes=axes, channel=channel, time=time)
    if blur is not None and not 0 <= blur < 50:
        raise MorphdiamError(f"a blur of {blur:g} µm is not possible; give its width in µm")
    if saturation is not None and np.isnan(saturation):
        raise MorphdiamError("the saturation level is no number; give one, or inf for none")
    outward = cell.rearranged(anatomy_of(cell).parents)
    xyz = outward.xyz * (1, 1, not volume.is_flat)
    if volume.holds(xyz).mean() < 0.1:
        raise _misplaced(cell, volume, "lies outside")
    line = Centreline(xyz, outward.parents)
    progress(0.1, "Reading the image")
    profiles = profiles_of(volume, xyz, line, dark=dark, saturation=saturation)
    outward = _with_soma_radius(outward, volume, profiles.is_dark)
    obstacles = obstacles_in(outward, xyz, line, profiles)

    progress(0.6, "Fitting")
    is_alone = ~np.any(list(obstacles.values()), axis=0)
    is_clear = is_alone & ~profiles.is_saturated
    if blur is None:
        sigma = _estimated_blur(cell, volume, profiles, is_clear)
    else:  # a pixel's own width and the interpolation blur too
        sigma = float(np.hypot(blur / FWHM_PER_SIGMA, volume.pixel / 2))
    tubes = fit_tubes(profiles.values, profiles.windows, sigma, volume.pixel)
    is_seen = tubes.contrasts > _VISIBLE * tubes.residuals
    in_view = profiles.is_inside & ~obstacles["soma"]
    if in_view.any() and is_seen[in_view].mean() < _LEAST_SEEN:
        raise _misplaced(cell, volume, "does not follow any neurite of")

    limit = FWHM_PER_SIGMA * sigma
    fitted = np.where(is_seen & is_alone, tubes.diameters, np.nan)
    # Judged with its neighbours, or only the nodes that noise made thicker would pass.
    local = np.sqrt(line.smoothed(fitted**2, 2.0))
    # The profile's variance is σ² + d²/16, so an error in σ tells most on thin neurites.
    bias = np.hypot(_BLUR_ERROR * 16 * sigma**2 / local**2, _MODEL_ERROR)
    bias = np.hypot(bias, _CLIPPING_ERROR * profiles.is_saturated)
    confidence = _chance_of_being_close(np.hypot(tubes.errors, bias))
    # In the very middle of an untraced crossing the profile is symmetric, so its sides tell on it.
    is_misshapen = _is_misshapen(tubes, is_seen & is_clear) & is_alone
    reasons = obstacles | {
        "faint": ~is_seen,
        "crossing": obstacles["crossing"] | (line.smoothed(1.0 * is_misshapen, 1.5) > 0),
        "saturated": profiles.is_saturated,
        "unresolved": local < limit,
        "uncertain": confidence < _TRUSTED,
    }
    status = np.select(list(reasons.values()), list(reasons), MEASURED)
    is_rough = np.isin(status, ("saturated", "unresolved", "uncertain"))
    nodes = pd.DataFrame(
        {
            "id": outward.ids,
            "diameter": np.where(status == MEASURED, tubes.diameters, np.nan),
            "confidence": np.where(np.isin(status, (MEASURED, "uncertain")), confidence, 0.0),
            "status": status,
            "fitted": np.where(is_seen & in_view, tubes.diameters, np.nan),
            "rough": np.where(is_rough, local, np.nan),
            "rough_error": np.where(is_rough, np.hypot(tubes.errors / 2, bias), np.nan),
        }
    )
    rows = outward.rows_of(cell.ids)
    nodes = nodes.iloc[rows].reset_index(drop=True)
    own_blur = FWHM_PER_SIGMA * np.sqrt(max(sigma**2 - volume.pixel**2 / 4, 0))
    measured = _with_diameters(cell, outward.copies_of(rows), nodes, own_blur)
    result = Measurement(measured, nodes, float(own_blur), limit, profiles.is_dark)
    _warn_of_losses(result, volume)
    progress(1, "Finishing")
    return result


def _misplaced(cell: Morphology, volume: Volume, relation: str) -> MorphdiamError:
    far = volume.origin + volume.voxel * (volume.shape - 1)
    return MorphdiamError(
        f"{cell.name}: the tracing, from ({listed(cell.xyz.min(0))}) to ({listed(cell.xyz.max(0))})"
        f" µm, {relation} {volume.name}, from ({listed(volume.origin)}) to ({listed(far)}); check "
        "the voxel size, the channel, and whether the tracing is in voxels"
    )


def _with_soma_radius(cell: Morphology, volume: Volume, dark: bool) -> Morphology:
    soma = find_soma(cell)
    if soma is None or np.isfinite(soma.radius) or not volume.holds(soma.centre):
        return cell
    size = np.full(len(cell), 2 * soma_radius(volume, soma.centre, dark=dark))
    is_hub = (np.arange(len(cell)) == soma.hub) & np.isfinite(size)
    return cell.with_diameters(size, where=is_hub, origin=Origin.IMAGE)


def _estimated_blur(cell: Morphology, volume: Volume, profiles: Profiles, is_clear: Mask) -> float:
    values, windows = profiles.values[is_clear], profiles.windows[is_clear]
    if 0 < len(values) < _ENOUGH_FOR_BLUR:
        warn(
            f"{cell.name}: only {counted(len(values), 'clear profile')} to tell the blur by"
            "; give it"
        )
    return best_blur(values, windows, volume.pixel) if len(values) else volume.pixel


def _chance_of_being_close(errors: Floats) -> Floats:
    from scipy.special import erf

    return np.asarray(erf(_CLOSE / (np.sqrt(2) * errors)))


def _is_misshapen(tubes: Tubes, usual: Mask) -> Mask:
    """Far worse fits than noise explains: something untraced lies beside the neurite."""
    noise = np.median(tubes.residuals[usual]) if usual.any() else 0
    return np.asarray((tubes.residuals > 3 * noise) & (tubes.residuals > 0.2 * tubes.contrasts))


def _with_diameters(
    cell: Morphology, sized: Morphology, nodes: pd.DataFrame, blur: float
) -> Morphology:
    """`sized` has the soma's radius. Typed diameters win; earlier image ones lose their trust."""
    is_trusted = (nodes["status"] == MEASURED).to_numpy() & (cell.origins != Origin.TYPED)
    is_soma = anatomy_of(cell).in_soma
    stale = (cell.origins == Origin.IMAGE) & ~is_soma & (nodes["status"] != "outside").to_numpy()
    cell = cell.with_diameters(np.full(len(cell), np.nan), where=stale, origin=Origin.FILE)
    new_soma = is_soma & (sized.origins == Origin.IMAGE)
    diameters = np.where(new_soma, sized.diameters, nodes["diameter"])
    return cell.with_diameters(
        diameters, where=is_trusted | new_soma, origin=Origin.IMAGE
    ).with_step(
        f"{counted(int(is_trusted.sum()), 'diameter')} measured in an image, blur {blur:.3g} um"
    )


def _warn_of_losses(result: Measurement, volume: Volume) -> None:
    shares, name = result.nodes["status"].value_counts(normalize=True), result.cell.name
    if MEASURED not in shares:
        warn(f"{name}: no diameter could be trusted ({result.summary()})")
    if shares.get("outside", 0) > 0.2:
        warn(f"{name}: {shares['outside']:.0%} of the nodes lie outside {volume.name}")
    if shares.get("saturated", 0) > 0.2:
        warn(
            f"{name}: {shares['saturated']:.0%} of the nodes are saturated, so their diameters "
            "are only rough; image the cell with less gain"
        )
