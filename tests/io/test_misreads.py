"""Files that a reader could get wrong without a word, with their right values."""

from pathlib import Path

import numpy as np
import pytest
from cells import UNIFORM, cell_from
from import3d_oracle import import3d_measures_of

import napari_morphdiam as md
from napari_morphdiam.population.labels import labelled_files
from napari_morphdiam.simulation.cable.compartments import discretise
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.settings import resolved
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.soma import find_soma
from napari_morphdiam.viewer.model.placement import placed

SAMPLES = Path(__file__).with_name("samples")


def resistance(cell):
    return Cable(cell, md.Membrane()).input_impedance()


def areas(cell):
    """Of the model's soma and neurites."""
    parts = discretise(geometry_of(cell), md.Membrane())
    return parts.areas[parts.types == 1].sum(), parts.areas[parts.types != 1].sum()


def cable(cell, code):
    anatomy = anatomy_of(cell)
    return anatomy.lengths[(cell.types == code) & ~anatomy.stems].sum()


@UNIFORM
def test_a_neurolucida_branch_starts_with_its_own_diameter(tmp_path):
    cell = md.read(path := SAMPLES / "asc_repeat_fork_diameter.asc")
    assert areas(cell)[1] == pytest.approx(np.pi * (6 * 20 + 0.5 * 200))
    assert md.morphometrics(cell)["dendrite_area_um2"].item() == pytest.approx(
        areas(cell)[1], rel=1e-3
    )
    run = md.simulate(cell, protocols=md.Step())
    assert run.input_resistance_mohm == pytest.approx(resistance(cell), rel=2e-3)
    predicted = md.predict(cell, model="constant")
    written = [md.write(c, tmp_path / f"{n}.swc") for n, c in enumerate((cell, predicted))]
    asc, *ours = (m["input_resistance_mohm"] for m in import3d_measures_of([path, *written]))
    assert resistance(cell) == pytest.approx(asc, rel=0.03)
    assert ours == pytest.approx([resistance(cell), resistance(predicted)], rel=0.005)
    assert set(md.read(written[1]).ids) <= set(cell.ids)


def test_steps_in_diameter_gain_no_membrane_by_scaling_or_resampling():
    path = SAMPLES / "asc_repeat_fork_diameter.asc"
    area = areas(cell := md.read(path))[1]
    assert areas(md.read(path, voxel_size=2))[1] == pytest.approx(4 * area, rel=1e-4)
    assert areas(placed(cell, np.diag([2, 2, 2, 1.0])))[1] == pytest.approx(4 * area, rel=1e-4)
    assert areas(md.repair(cell, resample=7))[1] == pytest.approx(area, rel=1e-4)


def test_regions_commas_and_far_trees_in_neurolucida():
    named, commas = (
        md.read(SAMPLES / f"asc_{n}.asc") for n in ("contour_named_somatosensory", "commas")
    )
    assert find_soma(named).radius == pytest.approx(10, rel=1e-3)
    assert cable(commas, 2) + cable(commas, 3) == pytest.approx(200)
    with pytest.warns(md.MorphdiamWarning, match="1 tree left loose, .* 490 µm"):
        assert (md.read(SAMPLES / "asc_detached_piece.asc").parents < 0).sum() == 2


@pytest.mark.parametrize(
    ("name", "axon", "dendrite"),
    [("axon_named_ax", 500, 100), ("continuation", 0, 100), ("swc_style_names", 0, 100)],
)
def test_genesis_names_and_continued_lines(name, axon, dendrite):
    cell = md.read(SAMPLES / f"p_{name}.p")
    assert (cable(cell, 2), cable(cell, 3)) == pytest.approx((axon, dendrite))


def test_genesis_compartments_are_cylinders(tmp_path):
    cell = md.read(SAMPLES / "p_unnamed_soma.p")
    assert areas(cell) == pytest.approx((np.pi * 20 * 40, np.pi * 8 * 1.5 * 20))
    assert resistance(cell) == pytest.approx(490, rel=0.01)
    (path := tmp_path / "gaps.p").write_text(
        "*absolute\n*double_endpoint\nsoma none 0 0 0 0 0 0 10\na soma 5 0 0 25 0 0 6\n"
        "b a 25 9 0 25 39 0 1\n*spherical\nhead b 25 39 0 25 40 0 2"
    )
    assert areas(md.read(path)) == pytest.approx((100 * np.pi, np.pi * (120 + 30 + 4)))


def test_genesis_positions_that_are_not_as_relative_as_it_says():
    with pytest.warns(md.MorphdiamWarning, match="look absolute"):
        md.read(SAMPLES / "p_relative_says_but_absolute.p")


def test_units_are_judged_by_all_the_evidence():
    with pytest.warns(md.MorphdiamWarning, match="voxel_size="):
        md.read(SAMPLES / "em_8nm_voxels.swc")
    md.read(SAMPLES / "em_8nm_voxels.swc", voxel_size=0.008)
    kinds = [problem.kind for problem in md.check(md.read(SAMPLES / "vaa3d_sorted_in_um.swc"))]
    assert "implausible_units" not in kinds


@pytest.mark.parametrize(("choice", "axon"), [("drop", 7), ("stub", 67)])
def test_a_dendrite_that_leaves_from_the_axon_stays(choice, axon):
    cell = with_axon(md.read(SAMPLES / "axon_carrying_dendrite.swc"), choice)
    assert (cable(cell, 2), cable(cell, 3)) == pytest.approx((axon, 410), rel=1e-4)


def test_a_long_axon_that_stays_for_a_stray_tip_is_named():
    cell = cell_from("1 1 0 0 0 5 -1\n2 2 5 0 0 1 1\n3 2 300 0 0 1 2\n4 0 301 0 0 1 3")
    with pytest.warns(md.MorphdiamWarning, match="300 µm of axon is kept"):
        with_axon(cell, "drop")


def test_labels_that_differ_in_case_are_one_class(tmp_path):
    (table := tmp_path / "labels.csv").write_text("file,label\na,Purkinje\nb,purkinje\nc,purkinje")
    with pytest.warns(md.MorphdiamWarning, match="'Purkinje' is treated as 'purkinje'"):
        assert {entry.label for entry in labelled_files([table])} == {"purkinje"}


def test_a_table_in_a_code_page_is_read_with_a_warning(tmp_path):
    (table := tmp_path / "labels.csv").write_bytes(
        "file,label\na,Körner\n".encode() + b"b,K\xf6rner"
    )
    with pytest.warns(md.MorphdiamWarning, match="not UTF-8.*Körner"):
        assert {entry.label for entry in labelled_files([table])} == {"Körner"}


def test_a_format_version_in_quotes(tmp_path):
    (path := tmp_path / "settings.toml").write_text('format_version = "1"\n[membrane]\nrm = 2.0')
    assert resolved(path).membrane.rm == 2
