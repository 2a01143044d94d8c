import dataclasses

import numpy as np
import pytest
from stacks import BLUR, FORK, VOXEL, without_radii, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.imaging.rendering import render
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.drawn_paths import evenly
from napari_morphdiam.tree.traversal import rerooted

GOLD = y_cell()
TRACED = without_radii(GOLD)


def measured(image, cell=TRACED, **options):
    return md.measure(cell, image, **({"voxel_size": VOXEL} | options))


def errors(found, gold=GOLD):
    return abs(found.nodes["diameter"] / gold.diameters - 1).dropna()


@pytest.mark.parametrize("blur", [None, BLUR[0]])
def test_diameters_come_out_below_a_voxel(blur):
    found = measured(y_stack(), blur=blur)
    assert len(errors(found)) > 0.7 * len(GOLD)
    assert errors(found).median() < 0.04
    assert errors(found).max() < 0.2
    assert found.blur == pytest.approx(BLUR[0], rel=0.15)
    assert (found.nodes["confidence"][errors(found).index] >= 0.7).all()
    statuses = found.nodes["status"].to_numpy()
    assert statuses[0] == "soma"
    assert statuses[(GOLD.xyz == FORK).all(axis=1)] == ["fork"]
    assert ((found.cell.origins[1:] == md.Origin.IMAGE) == (statuses[1:] == "measured")).all()


def test_the_filled_cell_has_the_true_soma_and_input_resistance():
    cell = measured(y_stack()).filled()
    assert cell.radii[0] == pytest.approx(5, rel=0.05)
    assert set(cell.origins) == {md.Origin.IMAGE, md.Origin.PREDICTED}
    ours, true = (md.simulate(c, protocols=md.Step()).input_resistance_mohm for c in (cell, GOLD))
    assert ours == pytest.approx(true, rel=0.05)


def test_dark_neurites_flat_images_and_floats_measure_alike():
    bright, dark = measured(y_stack()), measured(4000 - y_stack())
    assert (bright.dark, dark.dark) == (False, True)
    np.testing.assert_allclose(dark.nodes["diameter"], bright.nodes["diameter"], rtol=1e-6)
    floats = measured(y_stack().astype(np.float16) / 1024)
    np.testing.assert_allclose(floats.nodes["diameter"], bright.nodes["diameter"], rtol=1e-6)
    assert errors(measured(y_stack().sum(axis=0), voxel_size="0.2,0.2")).median() < 0.04


def test_a_tracing_that_is_off_centre_or_rooted_at_a_tip():
    shifted = dataclasses.replace(TRACED, xyz=TRACED.xyz + np.array([0, 0.3, 0.5]))
    assert errors(measured(y_stack(), shifted)).median() < 0.05
    turned = TRACED.rearranged(rerooted(TRACED.parents, len(TRACED) - 1))
    ours, usual = (
        measured(y_stack(), c).nodes.set_index("id").sort_index() for c in (turned, TRACED)
    )
    np.testing.assert_allclose(ours["diameter"], usual["diameter"])


def test_a_tracing_that_only_grazes_its_neurites_in_depth():
    lifted = dataclasses.replace(GOLD, xyz=GOLD.xyz + np.array([0, 0, 2.75]))
    found = measured(y_stack(), lifted, blur=BLUR[0])
    assert errors(found)[GOLD.diameters[errors(found).index] == 3].max() < 0.1


def test_a_neurite_that_the_edge_cuts_lengthwise_is_not_trusted():
    with pytest.warns(md.MorphdiamWarning, match="outside"):
        assert errors(measured(y_stack()[:, :130])).max() < 0.2


def test_a_neurite_that_runs_along_z():
    cell, _ = edits.with_path(
        edits.started_at(np.array([8.0, 8, 1]), name="steep"),
        evenly(np.array([[8.0, 8, 2], [9, 8, 40]]), 1),
        parent=1,
    )
    cell = dataclasses.replace(cell, radii=np.ones(len(cell)))
    found = measured(render(cell, VOXEL, BLUR, (52, 80, 80)), cell, blur=BLUR[0])
    assert found.nodes["diameter"].median() == pytest.approx(2, rel=0.08)


def test_what_is_thinner_than_the_blur_is_measured_by_its_light():
    found, is_thin = measured(y_stack(thin=0.3)), y_cell(thin=0.3).diameters == 0.3
    assert (found.nodes["status"][is_thin] == "measured").mean() > 0.7
    assert found.nodes["diameter"][is_thin].median() == pytest.approx(0.3, rel=0.12)


def test_saturation_is_found_wherever_the_image_clips():
    clipped = y_stack().clip(0, 500)
    clipped[10, 125, 100:170:20] = 900  # hot pixels
    with pytest.warns(md.MorphdiamWarning, match="saturated"):
        found = measured(clipped)
    assert errors(found).max() < 0.1
    sure = measured(y_stack()).nodes["confidence"]
    assert (found.nodes["confidence"] - sure)[GOLD.diameters == 3].median() < 0
    assert found.nodes["diameter"][GOLD.diameters == 1].notna().mean() > 0.7
    measured(clipped, saturation=np.inf)  # with no warning
    with pytest.warns(md.MorphdiamWarning, match="saturated"):
        assert "saturated" in measured(y_stack().clip(0, 150)).summary()


@pytest.mark.parametrize("is_traced", [True, False])
def test_a_crossing_is_withheld_whether_traced_or_not(is_traced):
    both, _ = edits.with_path(GOLD, evenly(np.array([[18.0, 15, 8], [30, 35, 8]]), 1), parent=None)
    both = dataclasses.replace(both, radii=np.nan_to_num(both.radii, nan=1.2))
    gold = both if is_traced else GOLD
    found = measured(render(both, VOXEL, BLUR, y_stack().shape), gold)
    at_crossing = np.linalg.norm(gold.xyz - (24, 25, 8), axis=1) < 1.5
    assert found.nodes["diameter"][at_crossing].isna().all()
    assert errors(found, gold).max() < 0.25


def test_typed_diameters_stay_and_an_axon_is_filled_from_its_own():
    cell = dataclasses.replace(TRACED, types=np.where(GOLD.types == 3, 2, 1))
    cell = cell.with_diameters(np.full(len(cell), 7.0), where=cell.ids == 10)
    filled = measured(y_stack(), cell).filled()
    assert filled.diameters[9] == 7
    assert np.median(abs(filled.diameters / GOLD.diameters - 1)) < 0.05


def test_a_lazy_image_is_read_only_near_the_cell():
    class Vast:
        shape, dtype, read = (2000, 30_000, 30_000), np.uint16, 0

        def __getitem__(self, key):
            block = np.full([part.stop - part.start for part in key], 20, np.uint16)
            self.read += block.size
            known = y_stack()[key]
            block[tuple(map(slice, known.shape))] = known
            return block

    image = Vast()
    assert errors(measured(image)).median() < 0.04
    assert image.read < 3 * y_stack().size


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (y_stack(), {"voxel_size": None}, "how large are its voxels"),
        (y_stack(), {"voxel_size": "0.2,0.2"}, "how far apart are its slices"),
        (y_stack(), {"voxel_size": 0.01}, "lies outside"),
        (y_stack(), {"voxel_size": 1}, "does not follow any neurite"),
        (y_stack()[:, ::-1, ::-1], {"voxel_size": (0.2, 0.3, 0.8)}, "does not follow any neurite"),
        (np.zeros((21, 230, 370)), {}, "does not follow any neurite"),
        (np.zeros((2, 21, 23, 37)), {}, "which axis"),
        (np.zeros((2, 21, 23, 37)), {"axes": "tzyx"}, "which time"),
        (np.zeros((23, 37, 3)), {}, "which channel"),
        (np.zeros((2, 21, 23, 37)), {"axes": "czyx", "channel": 2}, "from 0 to 1"),
        (y_stack(), {"channel": 1}, "has no channel"),
        (y_stack(), {"axes": "yx"}, "do not fit"),
        (y_stack(), {"blur": -1}, "not possible"),
        ("absent.tif", {}, "no such image"),
    ],
)
def test_bad_input_gets_a_question_or_a_refusal(image, options, message):
    with pytest.raises(md.MorphdiamError, match=message):
        measured(image, **options)


def test_a_neurite_that_is_too_thick_is_refused_with_the_limit():
    z, y, _ = np.ogrid[-30:30, -35:35:0.5, :1]
    image = 200 * (np.hypot(y, z) < 11) + np.random.default_rng(0).normal(20, 2, (60, 140, 120))
    rows = np.arange(20)
    tube = md.Morphology.from_nodes(
        ids=rows + 1,
        types=np.full(20, 3),
        xyz=[(10 + 2 * row, 35, 30) for row in rows],
        radii=np.full(20, np.nan),
        parent_ids=np.r_[-1, rows[1:]],
    )
    with pytest.raises(md.MorphdiamError, match="over about 17 µm thick cannot be measured"):
        md.measure(tube, image, voxel_size=(0.5, 0.5, 1))


@pytest.mark.parametrize(
    ("is_dark", "blank"), [(False, 0), (False, np.nan), (True, 0), (True, 5e3)]
)
def test_a_lost_tile_is_no_evidence(is_dark, blank):
    whole = y_stack().astype(np.float32)
    whole = whole.max() + 100 - whole if is_dark else whole
    holed = whole.copy()
    holed[:, :100, 200:] = blank
    with pytest.warns(md.MorphdiamWarning, match="black or NaN"):
        found = measured(holed)
    is_lost = (GOLD.xyz[:, 0] > 40.5) & (GOLD.xyz[:, 1] < 19.5)
    assert set(found.nodes["status"][is_lost]) == {"missing"}
    assert found.nodes["rough"][is_lost].isna().all()
    ratios = (found.nodes["diameter"] / measured(whole).nodes["diameter"]).dropna()
    assert len(ratios) > 30
    assert abs(ratios - 1).max() < 0.05
    assert found.filled().diameters.min() > 0.3
