import numpy as np
import pytest
from cells import DATA, UNIFORM, codes, needs_data

import napari_morphdiam as md

# A trunk of 20 µm with two spines, and daughters of 30 µm with three and of 10 µm with none.
ASC = """\
("CellBody" (CellBody) (4 0 0 0) (0 4 0 0) (-4 0 0 0) (0 -4 0 0))
(Cross (Name "pia <1>") (0 900 0 1))
( (Dendrite) (5 0 0 2) (15 0 0 2) <(15 1 0 1)> ; Spine
  (25 0 0 1.5) <(Class 4 "none") (Color Red) (26 1 0 1)>
  ( <(25 2 1 1)> (25 10 0 1) (25 20 0 1) <(24 20 0 1)> <(26 20 0 1)> (25 30 0 0.8) Normal
  | (30 0 0 1) (35 0 0 0.7) (Sun (Color RGB (1, 2, 3)) (Name "Bouton") (33 0 1 1)) Normal ))
"""
XML = """<mbf version="4.0"><contour name="CellBody"><point x="4" y="0" z="0" d="0"/>
<point x="0" y="4" z="0" d="0"/><point x="-4" y="0" z="0" d="0"/></contour>
<marker type="Cross" name="pia"><point x="0" y="900" z="0" d="1"/></marker>
<tree type="Dendrite"><point x="5" y="0" z="0" d="2"/><point x="15" y="0" z="0" d="2"/>{spine}
<point x="25" y="0" z="0" d="1.5"/>{spine}
<branch><point x="25" y="10" z="0" d="1"/>{spine}<point x="25" y="30" z="0" d="1"/>{spine}{spine}
</branch><branch><point x="35" y="0" z="0" d="1"/>
<marker type="Dot" name="Bouton"><point x="33" y="0" z="1" d="1"/></marker></branch></tree></mbf>
""".format(spine='<spine><property name="Class"/><point x="29" y="0" z="1" d="1"/></spine>')


def per_branch(cell):
    table = md.morphometrics(cell, per="branch", measures=["spines", "markers"])
    return sorted(table[["spines", "markers"]].to_numpy().tolist())


@pytest.fixture(scope="module", params=["asc", "xml"])
def spiny(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("markers") / f"cell.{request.param}"
    path.write_text({"asc": ASC, "xml": XML}[request.param])
    return md.read(path)


def test_counts_last_through_saving_and_resampling(spiny, tmp_path):
    saved = md.read(md.write(md.repair(spiny, resample=7), tmp_path / "cell.swc"))
    assert per_branch(spiny) == per_branch(saved) == [[0, 1], [2, 0], [3, 0]]
    with pytest.warns(md.MorphdiamWarning, match="only SWC keeps the traced spines"):
        md.write(saved, tmp_path / "cell.nml")
    assert set(saved.markers.names) == {"spine", "Bouton"}
    assert {"markers_dropped", "spines_without_membrane"} <= set(codes(saved.notes))
    row = md.morphometrics(spiny).iloc[0]
    assert row["dendrite_spine_density_per_um"] == pytest.approx(5 / 60)
    assert row["dendrite_spiny_branch_density_per_um"] == pytest.approx(5 / 50)


def test_a_deleted_branch_takes_its_spines_along(spiny):
    assert per_branch(
        spiny.rearranged(spiny.parents, spiny.xyz[:, 1] <= 4 * (spiny.types == 1))
    ) == [[2, 1]]


def test_no_traced_spines_is_not_zero_spines(forked):
    assert np.isnan(md.morphometrics(forked)["dendrite_spines"][0])
    with pytest.raises(md.MorphdiamError, match="no spines are traced"):
        md.electrotonic_maps(forked, membrane=md.Membrane(spine_density="traced", spine_area=1))


@UNIFORM
@pytest.mark.parametrize("simulator", ["neuron", "moose"])
def test_a_model_takes_its_density_from_them(spiny, simulator, tmp_path):
    md.Settings(membrane=md.Membrane(spine_density="traced", spine_area=9)).save(
        tmp_path / "s.toml"
    )
    run = md.simulate(spiny, simulator=simulator, settings=tmp_path / "s.toml")
    maps = md.electrotonic_maps(spiny, membrane=md.Membrane(spine_density=5 / 60, spine_area=9))
    assert run.input_resistance_mohm == pytest.approx(maps["input_impedance_mohm"][0], rel=0.01)
    assert "traced_spine_density" in codes(run.notes)
    assert "spines_without_membrane" not in codes(run.notes)


@needs_data
def test_real_spines_are_all_counted():
    path = DATA / "formats/neuron_Neurolucida_ASC.asc"
    assert md.morphometrics(md.read(path))["dendrite_spines"][0] == path.read_text().count(
        "; Spine"
    )
