"""The NeuroML export, against its schema, libNeuroML, Arbor and our own reader."""

import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from cells import FORKED, cell_from

import napari_morphdiam as md
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.model import build_model
from napari_morphdiam.simulation.simulators import exporters

# A long soma of cones with an id of 0 on it, and a step in diameter at a repeated point.
STACK = """\
1 1 -40 0 0 2 -1
0 1 -1 0 0 3 1
3 1 50 0 0 2 0
4 3 65 0 0 4 3
5 3 165 0 0 4 4
6 3 165 0 0 0.5 5
7 4 400 0 0 0.5 6
8 2 -300 0 0 0.3 1
"""
NO_SOMA = "1 3 0 0 0 0.2 -1\n2 3 300 0 0 0.2 1\n3 3 0 500 0 0.3 1\n"
BY_PART = {"soma": {"rm": 0.3}, "apical": {"rm": 0.5, "ra": 3, "cm": 0.03}, "rest": "-72 mV"}
CASES = {
    "factor": (FORKED, "stub", {**BY_PART, "spine_factor": 2.5, "spine_start": 20}),
    "density": (STACK, "drop", {**BY_PART, "spine_density": 3, "spine_area": 1, "spine_start": 90}),
    "no soma": (NO_SOMA, "keep", {}),
}


@pytest.fixture(scope="module", params=CASES)
def exported(request, tmp_path_factory):
    text, axon, values = CASES[request.param]
    cell = cell_from(text, name='a <b> & """\nraise SystemExit(3)')
    settings = md.Settings(axon=axon, membrane=md.Membrane(**values), protocols=["step"])
    folder = tmp_path_factory.mktemp("neuroml")
    with md.messages.collect_warnings():
        md.export(cell, folder, simulator="neuroml", settings=settings)
        return folder, build_model(cell, settings)


def resistance(cell, model):
    return Cable(cell, model.settings.membrane).input_impedance()


def test_arbor_finds_our_input_resistance(exported):
    pytest.importorskip("arbor")
    folder, model = exported
    done = subprocess.run([sys.executable, folder / "run_arbor.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(resistance(model.cell, model), rel=0.002)


def test_libneuroml_finds_a_valid_cell_with_our_leak_capacitance_and_compartments(exported):
    import neuroml
    from lxml import etree
    from neuroml.loaders import read_neuroml2_file

    folder, model = exported
    schema = etree.XMLSchema(file=f"{neuroml.__path__[0]}/nml/NeuroML_v2.3.xsd")
    schema.assertValid(etree.parse(folder / "cell.nml"))
    (cell,) = read_neuroml2_file(str(folder / "cell.nml")).cells
    outer, table = cell.biophysical_properties.membrane_properties, model.table()

    def total(entries, attribute):
        return sum(
            float(getattr(entry, attribute).split()[0]) * 1e-8 * cell.get_segment_surface_area(key)
            for entry in entries
            for key in cell.get_all_segments_in_group(entry.segment_groups)
        )

    leak, microfarads = table["leak_siemens"].sum(), 1e6 * table["capacitance_farad"].sum()
    assert total(outer.channel_densities, "cond_density") == pytest.approx(leak, rel=1e-3)
    assert total(outer.specific_capacitances, "value") == pytest.approx(microfarads, rel=1e-3)
    assert outer.init_memb_potentials[0].value == f"{1000 * model.settings.membrane.rest:g} mV"
    divisions = [int(p.value) for group in cell.morphology.segment_groups for p in group.properties]
    assert sum(divisions) == model.count


def test_arbor_reads_the_groups_too(exported):
    arbor = pytest.importorskip("arbor")
    folder, model = exported
    shape = arbor.neuroml(str(folder / "cell.nml")).cell_morphology(model.name)
    groups = shape.metadata.group_segments
    painted = [key for name in groups if name.startswith("membrane_") for key in groups[name]]
    written = ElementTree.parse(folder / "cell.nml").iterfind(".//{*}segment")
    assert sorted(painted) == sorted(int(segment.get("id")) for segment in written)


def test_reading_the_file_gives_the_cell_back(exported):
    folder, model = exported
    back = md.read(folder / "cell.nml")
    assert resistance(back, model) == pytest.approx(resistance(model.cell, model), rel=1e-3)
    tip = model.cell.ids[-1]
    assert back.xyz[back.rows_of(tip)] == pytest.approx(model.cell.xyz[-1:])
    assert np.array_equal(np.unique(back.types), np.unique(model.cell.types))


def test_it_is_only_exported_to(forked):
    with pytest.raises(md.MorphdiamError, match="is only an export format"):
        md.simulate(forked, simulator="neuroml")


def test_a_plug_in_that_offers_the_name_keeps_it(add_plugin, forked, tmp_path):
    offer = "def morphdiam_exporters(): return {'neuroml': lambda model: {'theirs.nml': ''}}"
    add_plugin("earlier", f"@md.hookimpl\n{offer}")
    assert list(exporters()) == ["neuron", "moose", "neuroml", "built-in:neuroml"]
    assert (md.export(forked, tmp_path / "a", simulator="neuroml") / "theirs.nml").is_file()
    assert (md.export(forked, tmp_path / "b", simulator="built-in:neuroml") / "cell.nml").is_file()
