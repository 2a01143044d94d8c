"""Measuring what real images have: spines, uneven light, clipping and other stains."""

import dataclasses

import numpy as np
import pytest
import tifffile
import zarr
from scipy.ndimage import gaussian_filter
from stacks import VOXEL, without_radii, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.imaging.files import as_volume
from napari_morphdiam.imaging.formats.objective import blurs_in
from napari_morphdiam.tree.edits import with_path

PIXEL, SLICE, LENGTH = 0.1, 0.3, 40
Z, Y, X = np.ogrid[0:7:0.1, 0:24:0.05, 0:LENGTH:0.1]
ROWS = (4.0, 12.0, 20.0)
ALONG = np.arange(0.5, LENGTH, 0.5)


def tubes(*diameters):
    """Along x, each a number or a function of x."""
    sizes = [size(X) if callable(size) else size + 0 * X for size in diameters]
    return np.any([np.hypot(Z - 3.5, Y - y) < d / 2 for y, d in zip(ROWS, sizes, strict=False)], 0)


def exposed(dye, gain=1.0):
    binned = dye[:69].reshape(23, 3, -1, 2, dye.shape[2]).mean(axis=(1, 3), dtype=np.float32)
    light = gaussian_filter(binned, (0.5 / SLICE, 0.17 / PIXEL, 0.17 / PIXEL))
    return np.random.default_rng(0).poisson(10 + 400 * gain * light).astype(np.uint16)


def tracing(count=3):
    ids = np.arange(count * len(ALONG)) + 1
    return md.Morphology.from_nodes(
        ids=ids,
        types=np.full(len(ids), 3),
        xyz=[(x, y, 3.4) for y in ROWS[:count] for x in ALONG],
        radii=np.full(len(ids), np.nan),
        parent_ids=np.where((ids - 1) % len(ALONG), ids - 1, -1),
    )


def measured(image, cell=None, **options):
    """The measurement, and the diameters with a row per tube."""
    found = md.measure(cell or tracing(), image, voxel_size=(PIXEL, PIXEL, SLICE), **options)
    return found, found.nodes["diameter"].fillna(found.nodes["rough"]).to_numpy().reshape(-1, 79)


def test_spines_are_left_out_of_the_shaft_and_reported_as_area():
    dye, rng = tubes(1.4, 0.8, 0.5), np.random.default_rng(1)
    for y, radius in zip(ROWS, (0.7, 0.4, 0.25), strict=True):
        for x, turn in zip(rng.uniform(1, LENGTH - 1, 40), rng.uniform(0, 7, 40), strict=True):
            out, near = (
                radius + rng.uniform(0.4, 1.2),
                np.s_[..., int(10 * x) - 4 : int(10 * x) + 5],
            )
            across = (Z - 3.5 - out * np.sin(turn)) ** 2 + (Y - y - out * np.cos(turn)) ** 2
            dye[near] |= across + (X[near] - x) ** 2 < 0.3**2
    found, diameters = measured(exposed(dye))
    errors = diameters / [[1.4], [0.8], [0.5]] - 1
    assert np.median(abs(errors), axis=1).max() < 0.1
    assert (abs(errors) < 0.25).mean() > 0.95
    heads = 4 * np.pi * 0.3**2
    assert found.spine_factor == pytest.approx(1 + heads / (np.pi * 0.9), abs=0.2)
    assert md.Membrane(spine_factor=found.spine_factor).spine_factor > 1.2


def test_the_varicosities_of_a_smooth_dendrite_stay():
    def beaded(x):
        return 0.5 + 0.7 * np.exp(-(((x % 8 - 4) / 0.8) ** 2))

    found, diameters = measured(exposed(tubes(1.4, 0.8, beaded)))
    assert diameters[2, ALONG % 8 == 4] == pytest.approx(1.2, rel=0.15)
    assert diameters[2, ALONG % 8 == 0] == pytest.approx(0.5, rel=0.15)
    assert (found.nodes["status"] == "measured").mean() > 0.9
    assert found.spine_factor < 1.05


def test_uneven_dye_is_not_taken_for_thickness():
    _, diameters = measured(exposed(tubes(1.6, 1.0, 0.4), np.exp((X - 20) / 30)))
    assert np.median(diameters, axis=1) == pytest.approx([1.6, 1.0, 0.4], abs=0.6 * PIXEL)
    # By the light alone, the bright end would be 1.65 times as thick as the dim one.
    assert diameters[:, -14:-4].mean(axis=1) / diameters[:, 4:14].mean(axis=1) == pytest.approx(
        1, abs=0.2
    )


def test_light_that_fades_with_depth_is_not_taken_for_thinning():
    # The tubes dive along z, and lose two thirds of their light on the way.
    dye = tubes(1.6, 1.0, 0.4)[..., ::3].transpose(2, 1, 0)[:, ::2]
    light = gaussian_filter(1.0 * dye, (0.5 / SLICE, 1.7, 1.7)) * np.exp(-X.T[::3] / 36)
    cell = dataclasses.replace(tracing(), xyz=tracing().xyz[:, ::-1])
    _, diameters = measured(np.random.default_rng(0).poisson(10 + 400 * light), cell)
    deep, shallow = diameters[:, -14:-4].mean(axis=1), diameters[:, 4:14].mean(axis=1)
    assert deep / shallow == pytest.approx(1, abs=0.08)  # by the light alone, 0.66


def test_clipped_light_is_put_back():
    image = exposed(tubes(1.0, 0.7, 0.4))
    with pytest.warns(md.MorphdiamWarning, match="saturated"):
        _, diameters = measured(image.clip(0, 130))
    drawn = [2 * np.sqrt(tubes(size)[..., 0].sum() * 0.1 * 0.05 / np.pi) for size in (1, 0.7, 0.4)]
    assert np.median(diameters, axis=1) == pytest.approx(drawn, rel=0.15)


def test_a_membrane_label_is_known_by_its_hollow_or_by_word():
    image = exposed(tubes(2.4, 1.6, 0.8) & ~tubes(2.2, 1.4, 0.6), 3)
    found, diameters = measured(image)
    assert found.stain == "membrane"
    assert np.median(diameters, axis=1) == pytest.approx([2.3, 1.5, 0.7], rel=0.1)
    assert np.isnan(found.spine_factor)
    _, thin = measured(exposed(tubes(1.0, 0.8) & ~tubes(0.8, 0.6), 3), tracing(2), stain="membrane")
    assert np.median(thin, axis=1) == pytest.approx([0.9, 0.7], rel=0.15)
    with pytest.raises(md.MorphdiamError, match="stain"):
        measured(image, stain="golgi")


def test_an_opaque_stain_is_measured_by_its_width():
    shadow = gaussian_filter(1.0 * tubes(2.4, 1.5, 0.9).any(axis=0)[::2], 0.17 / PIXEL)
    found, diameters = measured(np.random.default_rng(0).poisson(2000 - 1800 * shadow))
    assert (found.stain, found.dark) == ("opaque", True)
    assert np.median(diameters, axis=1) == pytest.approx([2.4, 1.5, 0.9], rel=0.08)


def test_an_unknown_scale_is_owned_up_to_and_a_few_diameters_by_hand_settle_it():
    image = exposed(tubes(0.3, 0.3, 0.3))
    with pytest.warns(md.MorphdiamWarning, match="no diameter could be trusted"):
        found, _ = measured(image)
    assert found.scale_error > 0.15
    cell = tracing()
    found, diameters = measured(
        image, cell.with_diameters(0.3 + 0 * cell.ids, where=cell.ids % 50 == 20)
    )
    assert (found.nodes["status"] == "measured").mean() > 0.8
    assert np.median(diameters) == pytest.approx(0.3, rel=0.08)


def test_a_clipped_background_is_warned_of_but_few_photons_are_not():
    cell = without_radii(y_cell())
    with pytest.warns(md.MorphdiamWarning, match="background .* is clipped"):
        md.measure(cell, y_stack().clip(22) - 22, voxel_size=VOXEL)
    md.measure(cell, np.random.default_rng(0).poisson(y_stack() / 40), voxel_size=VOXEL)


def test_the_objective_in_the_file_tells_the_blur(tmp_path):
    ome = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
    <Instrument ID="I"><Objective ID="A" LensNA="0.3"/><Objective ID="B" LensNA="0.8"/></Instrument>
    <Image ID="Image:0"><ObjectiveSettings ID="B"/>
    <Pixels ID="P" DimensionOrder="XYZCT" Type="uint16" SizeX="400" SizeY="240" SizeZ="23" SizeC="1"
    SizeT="1" PhysicalSizeX="{PIXEL}" PhysicalSizeY="{PIXEL}" PhysicalSizeZ="{SLICE}">
    <Channel ID="C" ExcitationWavelength="0.8" ExcitationWavelengthUnit="um"/><TiffData/>
    </Pixels></Image></OME>"""
    image = exposed(tubes(0.3, 0.3, 0.3), 0.15)
    tifffile.imwrite(tmp_path / "a.tif", image, description=ome, metadata=None)
    assert as_volume(tmp_path / "a.tif").blur == pytest.approx(0.38 * 0.8 / 0.8)
    with md.messages.collect_warnings():
        told, untold = md.measure(tracing(), tmp_path / "a.tif"), measured(image)[0]
    assert abs(told.blur - 0.4) < abs(untold.blur - 0.4)
    notes = "Objective|LensNA #1 = 1.4\nChannel|EmissionWavelength #1 = 560\nLensNA = none"
    assert blurs_in(None, notes) == pytest.approx([0.45 * 0.56 / 1.4])


def test_each_chunk_of_a_lazy_image_is_unpacked_once():
    class Counted:
        shape, dtype, chunks, read = y_stack().shape, np.uint16, (8, 128, 128), 0
        array = zarr.array(y_stack(), chunks=chunks)

        def __getitem__(self, key):
            Counted.read += (part := self.array[key]).size
            return part

    cell = dataclasses.replace(without_radii(y_cell()), name="lazy")
    lazy, whole = (md.measure(cell, image, voxel_size=VOXEL) for image in (Counted(), y_stack()))
    assert lazy.nodes.equals(whole.nodes)
    assert Counted.read <= y_stack().size


@pytest.mark.parametrize("ceiling", [np.inf, 130])
def test_blurring_an_image_further_leaves_its_diameters(ceiling):
    image = np.minimum(exposed(tubes(1.6, 1.0, 0.6)), ceiling)
    blurred = gaussian_filter(image, (0, 0.2 / PIXEL, 0.2 / PIXEL))  # which hides any saturation
    with md.messages.collect_warnings():
        before, after = (np.median(measured(one)[1], axis=1) for one in (image, blurred))
    assert after == pytest.approx(before, rel=0.1)


def test_a_lone_sharp_bar_is_right_or_doubted():
    image = np.zeros((23, 240, 400))
    image[9:15, 27:54] = 200
    with md.messages.collect_warnings():
        found, diameters = measured(
            image + np.random.default_rng(0).poisson(10, image.shape), tracing(1)
        )
    is_right = abs(np.median(diameters) / 2.7 - 1) < 0.2
    assert is_right or found.nodes["confidence"].median() < 0.5


def test_traced_spines_do_not_cost_the_shaft_its_trust():
    cell = tracing()
    for node in cell.ids[3::4].tolist():
        base = cell.xyz[cell.rows_of(node)]
        cell, _ = with_path(cell, base + np.outer([0.6, 1.2], [0, 1, 0]), parent=node)
    found = md.measure(cell, exposed(tubes(1.6, 1.0, 0.6)), voxel_size=(PIXEL, PIXEL, SLICE))
    assert (found.nodes["status"][found.nodes["id"] <= 3 * 79] == "measured").mean() > 0.65
