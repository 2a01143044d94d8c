"""The template in other people's scripts: its membrane, its side effects and its name.

`benchmarks/accuracy/drop_in.py` does the like with NetPyNE, LFPy and BluePyOpt themselves.
"""

import dataclasses
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from cells import FORKED, cell_from

import napari_morphdiam as md
from napari_morphdiam.simulation.model import build_model
from napari_morphdiam.simulation.naming import checked_name, distinct_names
from napari_morphdiam.simulation.reserved_names import IN_EXPORTED_FILES

STACK_SOMA = (
    "1 1 -4 0 0 2 -1\n2 1 -1 0 0 5 1\n3 1 2 0 0 4 2\n4 3 15 0 0 1 3\n5 4 90 0 0 .5 4\n"
    "6 3 -9 0 0 1 1\n7 3 -70 0 0 .4 6\n"
)
PARTS = {"soma": {"rm": 0.8}, "basal": {"cm": 0.01}, "rest": -0.07, "spine_start": 25}
MEMBRANES = {
    "Smooth": md.Membrane(**PARTS),
    "Factor": md.Membrane(**PARTS, spine_factor=2),
    "Density": md.Membrane(**PARTS, spine_density=1, spine_area=2, apical={"spine_density": 3}),
}
CELLS = {"Round": FORKED, "Stack": STACK_SOMA}
# Scripts for release 0.1.0, whose cells had no spines until add_spines(), and later ones.
SCRIPTS = {
    "passive": "c.passive(2, .02, 1, -.06)",
    "passive, spines": "c.passive(2, .02, 1, -.06); c.add_spines(3, 10)",
    "spines twice": "c.passive(2, .02, 1, -.06); c.add_spines(3, 10); c.add_spines(2, 0)",
    "what spines would give": "c.passive_in(c.basal, .8, .02, 1); c.add_spines(3, 0)",
    "by hand": "for s in c.all: s.insert('pas'); s.g_pas = 3e-5; s.cm = .77\nc.add_spines(3, 10)",
    "only the leak by hand": "for s in c.all: s.g_pas = 3e-5\nc.add_spines(3, 10)",
    "spines alone": "c.add_spines(3, 10)",
    "cut again": "for s in c.all: s.nseg += 4\nc.add_spines(3, 10)",
    "density": "for part in (c.basal, c.apical): c.add_spine_density(part, 2, 1, 10)",
}
PROGRAM = """
import json, sys
from pathlib import Path
from neuron import h
scripts, found = json.loads(sys.argv[1]), {}

def values(c):
    return [[x.g_pas, x.cm, x.e_pas, s.Ra] for s in c.all for x in s]

def mohm(c):
    site = c.soma[0](0.5 if "Round" in str(c) else 0)
    impedance = h.Impedance(); impedance.loc(site); h.finitialize(-70); impedance.compute(0)
    return impedance.input(site)

mine = h.Section(name="mine"); mine.L = 80; mine.nseg = 5
h("access " + mine.hoc_internal_name()); h.distance(0, mine(0))
for folder in sorted(Path().iterdir()):
    h((folder / "cell.hoc").read_text())  # as BluePyOpt loads it
    make = getattr(h, folder.name)
    c, other = make(), make(7)
    seen = found[folder.name] = {"new": values(c), "mohm": mohm(c)}
    seen["untouched"] = [h.cas().name(), h.distance(mine(0.5)), mine.has_membrane("pas")]
    other.passive(9, .03, 3, 0)
    seen["beside another"] = values(c)
    for s in c.all: s.nseg = 1
    c.exported_membrane()
    for s in c.all: s.nseg = 27
    c.exported_membrane()
    seen["cut again mohm"] = mohm(c)
    for label, script in scripts.items():
        c = make()
        for s in c.all: s.nseg = 7  # since spines change the cut
        c.exported_membrane(); exec(script); seen[label] = values(c)
    c = make("folder", "file.swc").CellRef
    c.gid = 5
    seen["kept"] = [c.gid, list(c.all)[0] == c.soma[0]]
    c.destroy()
    c = other = s = part = None
    h.Vector().size()
    seen["left"] = len(list(h.allsec()))
    h.distance(0, mine(0))
for library in ("stdrun.hoc", "import3d.hoc", "nrngui.hoc"): h.load_file(library)
found["declared"] = [name for name in dir(h) if name not in found and not name.startswith("__")]
print(json.dumps(found))
"""
each_cell = pytest.mark.parametrize("shape", CELLS)
each_membrane = pytest.mark.parametrize("kind", MEMBRANES)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """What one NEURON saw, with every template loaded side by side."""
    folder = tmp_path_factory.mktemp("templates")
    for shape, text in CELLS.items():
        for kind, membrane in MEMBRANES.items():
            md.export(
                cell_from(text), folder / (shape + kind), membrane=membrane, name=shape + kind
            )
    command = [sys.executable, "-c", PROGRAM, json.dumps(SCRIPTS)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@each_cell
@each_membrane
def test_a_new_cell_has_the_exported_membrane(found, shape, kind):
    seen, membrane = found[shape + kind], MEMBRANES[kind]
    model = build_model(cell_from(CELLS[shape]), md.Settings(membrane=membrane))
    rm, cm, ra = model.compartments.specific(membrane)
    ours = np.c_[1e-4 / rm, 100 * cm, np.full(len(rm), -70), 100 * ra][model.compartments.areas > 0]
    np.testing.assert_allclose(np.sort(seen["new"], axis=0), np.sort(ours, axis=0), rtol=1e-5)
    maps = md.electrotonic_maps(model.cell, membrane=membrane)
    assert abs(seen["mohm"] / maps["input_impedance_mohm"][0] - 1) < model.error + 1e-5 < 0.01
    assert seen["cut again mohm"] == pytest.approx(maps["input_impedance_mohm"][0], rel=1e-3)


@each_cell
@each_membrane
def test_a_new_cell_leaves_the_rest_alone_and_can_be_freed(found, shape, kind):
    seen = found[shape + kind]
    assert seen["untouched"] == ["mine", 40, False]
    assert seen["beside another"] == seen["new"]
    assert seen["kept"] == [5, True]
    assert seen["left"] == 1


@each_cell
@pytest.mark.parametrize("script", SCRIPTS)
def test_exported_spines_never_count_twice(found, shape, script):
    smooth, *spiny = (np.array(found[shape + kind][script]) for kind in MEMBRANES)
    for values in spiny:
        np.testing.assert_allclose(values, smooth, rtol=1e-9)


def test_passive_and_add_spines_do_what_they_did(found):
    seen = found["RoundDensity"]
    np.testing.assert_allclose(np.unique(seen["passive"], axis=0), [[5e-5, 2, -60, 100]])
    for script, most in (("passive, spines", 6), ("spines twice", 12)):
        assert [np.min(seen[script], 0)[1], np.max(seen[script], 0)[1]] == pytest.approx([2, most])


def test_the_template_is_named_before_any_of_the_users_text(forked, tmp_path):
    cell = dataclasses.replace(forked, name="begintemplate x").with_step("begintemplate y")
    lines = (md.export(cell, tmp_path) / "cell.hoc").read_text().splitlines()
    first = next(line for line in lines if "begintemplate" in line)
    assert first == "begintemplate Cell_begintemplate_x"


@pytest.mark.parametrize("name", ["L5_pc", "_" + "long" * 22 + "9"])
def test_a_name_is_used_as_it_is(name, forked, tmp_path):
    md.simulate(forked, folder=tmp_path, name=name, protocols=md.Pulse())
    assert f"\nbegintemplate {name}\n" in (tmp_path / "cell.hoc").read_text()
    assert json.loads((tmp_path / "model.json").read_text())["name"] == name
    assert name not in (tmp_path / "settings.toml").read_text()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "only the letters") for name in ("", "5a", "a-b", "a b", "é", "a\n", 5)),
        ("a" * 91, "longer than"),
        *((name, "in NEURON") for name in ("proc", "Vector", "L", "tstop")),
        *((name, "in the exported files") for name in ("soma", "cell", "RM", "shape_12")),
    ],
)
def test_a_name_that_cannot_work_is_refused(name, cause, forked, tmp_path):
    with pytest.raises(md.MorphdiamError, match=f"{cause}.*such as Cell_"):
        md.export(forked, tmp_path, name=name)
    assert not list(tmp_path.iterdir())


def test_every_name_in_neuron_and_in_our_files_is_refused(found, forked, tmp_path):
    own = {"rm": 1, "cm": 0.01, "ra": 1}
    spiny = own | {"spine_density": 1, "spine_area": 1}
    membrane = md.Membrane(soma=own, axon=own, basal=spiny, apical=spiny)
    md.export(forked, tmp_path, membrane=membrane, name="Mine")
    code = "".join(path.read_text() for path in tmp_path.glob("*.hoc"))
    words = set(re.findall(r"(?<![\w.$])[A-Za-z_]\w*", re.sub(r'//.*|".*"', "", code)))
    assert words >= IN_EXPORTED_FILES
    accepted = []
    for name in sorted({*found["declared"], *words}):
        try:
            accepted.append(checked_name(name))
        except md.MorphdiamError:
            continue
    local = re.findall(r"\w+", " ".join(re.findall(r"\blocal.*", code)))
    assert set(accepted) - set(local) == {"Mine"}


def test_names_in_one_run_are_distinct_whatever_their_order():
    long = "x" * 60
    places = ["a/r", "b/r", "a_r", "a-b", "a_b", long + "1", long + "2", "alone"]
    stems = [place.rpartition("/")[2] for place in places]
    names = distinct_names(stems, places)
    assert [names[1], names[2], names[-1]] == ["Cell_b_r", None, None]
    given = [checked_name(name) for name in names if name]
    assert len({*given, "Cell_a_r", "Cell_alone"}) == len(places)
    assert distinct_names(stems[::-1], places[::-1]) == names[::-1]
