"""Tracings that are in different units or frames."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import napari_morphdiam as md
from napari_morphdiam.cli import main
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.scaling import TRACED_STEP

VOXEL = np.array([0.33, 0.33, 1])
TEST, GOLD = md.sample_cell(flawed=True), md.sample_cell()


def moved(cell, scale, shift=0):
    return dataclasses.replace(cell, xyz=cell.xyz * scale + shift)


def traced(cell):
    link = ImageLink(Path("a.tif"), tuple(VOXEL))
    return cell.with_step(TRACED_STEP).with_provenance(image=link)


def test_a_gold_standard_in_voxels_is_detected_and_cured_exactly():
    gold, wanted = moved(GOLD, 1 / VOXEL), md.score(TEST, GOLD).diadem
    with pytest.warns(md.MorphdiamWarning, match="in the image's voxels, use align=True"):
        assert md.score(traced(TEST), gold, diadem_only=True).diadem < 0.2
    assert md.score(traced(TEST), gold, align=True, diadem_only=True).diadem == wanted
    assert md.score(TEST, gold, image_voxel_size=VOXEL, diadem_only=True).diadem == wanted


@pytest.mark.parametrize("is_gold_in_voxels", [True, False])
def test_a_preset_scores_a_tracing_in_micrometres_as_it_would_its_voxels(is_gold_in_voxels):
    def diadem(test, gold):
        return md.score(test, gold, preset="olfactory", diadem_only=True).diadem

    wanted = diadem(moved(TEST, 1 / VOXEL), moved(GOLD, 1 / VOXEL))
    assert diadem(traced(TEST), moved(GOLD, 1 / VOXEL) if is_gold_in_voxels else GOLD) == wanted


@pytest.mark.parametrize(
    ("scale", "shift"), [(1 / VOXEL, 0), (1, (300, 20, 0)), ((4, -4, -1), (10, 900, 0))]
)
def test_an_unknown_frame_is_fitted_and_the_user_is_told(scale, shift):
    with pytest.warns(md.MorphdiamWarning, match="were fitted"):
        found = md.score(TEST, moved(GOLD, scale, np.array(shift)), align=True)
    assert found.cable_f1 == pytest.approx(md.score(TEST, GOLD).cable_f1, abs=0.02)


def test_another_shape_is_not_made_to_fit():
    other = dataclasses.replace(GOLD, xyz=3 * GOLD.xyz[:, [1, 2, 0]])
    with collect_warnings() as said:
        assert md.score(TEST, other, align=True).cable_f1 < 0.2
    assert [message.code for message in said] == ["poor_overlap"]


def test_the_command_offers_the_correction(tmp_path, capsys):
    test = md.write(traced(GOLD), tmp_path / "test.swc")
    arguments = ["score", str(test), str(md.write(moved(GOLD, 1 / VOXEL), tmp_path / "gold.swc"))]
    main([*arguments, "--diadem-only"])
    assert "use --align" in capsys.readouterr().err
    main([*arguments, "--align", "--json"])
    assert json.loads(capsys.readouterr().out)["diadem"] == 1
