"""hoc files, beside what the real NEURON makes of the same text."""

import gzip

import numpy as np
import pytest
from hoc_oracle import run_in_neuron

import napari_morphdiam as md
from napari_morphdiam.io.hoc import limits
from napari_morphdiam.io.hoc.detection import looks_like_hoc
from napari_morphdiam.io.hoc.reader import read_hoc
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.simulation.cable.compartments import discretise
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.cable.solution import Cable

BALL = "create soma, dend[3]\nsoma { L = 14 diam = 11 }\n"
STICKS = BALL + "for i = 0, 2 { connect dend[i](0), soma(1)  dend[i] { L = 200 diam = 1 } }\n"
TRACED = """create soma, dend[3]
soma { pt3dclear() pt3dadd(-10,0,0,20) pt3dadd(10,0,0,20) }
dend[0] { pt3dadd(10,0,0,2) pt3dadd(30,0,0,3) pt3dadd(60,0,0,2) }
dend[1] { pt3dadd(60,0,0,1) pt3dadd(60,130,0,.5) pt3dadd(60,330,0,.3) }
dend[2] { pt3dadd(60,0,0,1) pt3dadd(100,0,0,1) }
connect dend[0](0), soma(1)
connect dend[1](0), dend[0](1)
connect dend[2](0), dend[0](1)
"""
CELL_BUILDER = """objref synlist
proc init() {
  topol()
  subsets()
  geom()
  biophys()
  geom_nseg()
  synlist = new List()
  x = y = z = 0 // only change via position
}
create soma, dend[3], axon
proc topol() { local i
  connect dend(0), soma(1)
  for i = 1, 2 connect dend[i](0), dend(1)
  connect axon(0), soma(0)
  basic_shape()
}
proc basic_shape() {
  soma {pt3dclear() pt3dadd(0, 0, 0, 1) pt3dadd(15, 0, 0, 1)}
  dend {pt3dclear() pt3dadd(15, 0, 0, 1) pt3dadd(90, 0, 0, 1)}
  dend[1] {pt3dclear() pt3dadd(90, 0, 0, 1) pt3dadd(135, 45, 0, 1)}
  dend[2] {pt3dclear() pt3dadd(90, 0, 0, 1) pt3dadd(135, -29, 0, 1)}
  axon {pt3dclear() pt3dadd(0, 0, 0, 1) pt3dadd(-74, 0, 0, 1)}
}
objref all, apicals
proc subsets() { local i
  objref all, apicals
  all = new SectionList()
    soma all.append()
    for i=0, 2 dend[i] all.append()
    axon all.append()
  apicals = new SectionList()
    for i=1, 2 dend[i] apicals.append()
}
proc geom() {
  forsec all {  }
  soma {  /*area = 1257 */ L = diam = 20  }
  dend {  L = 300  diam = 3  }
  forsec apicals {  L = 250  }
  dend[1].diam = 1.5
  dend[2].diam = 0.7
  axon.L = 500
}
proc geom_nseg() {
  soma area(.5) // make sure diam reflects 3d points
  forsec all { nseg = int((L/(0.1*lambda_f(100))+.9)/2)*2 + 1  }
}
proc biophys() {
  forsec all { Ra = 100  cm = 1 }
  forsec apicals {
    insert pas
      g_pas = 0.001
  }
}
proc position() { local i
  soma for i = 0, n3d()-1 {
    pt3dchange(i, $1-x+x3d(i), $2-y+y3d(i), $3-z+z3d(i), diam3d(i))
  }
  x = $1  y = $2  z = $3
}
obfunc connect2target() { localobj nc
  soma nc = new NetCon(&v(1), $o1)
  if (numarg() == 2) { $o2 = nc }
  return nc
}
"""
NEURO_CONSTRUCT = """begintemplate Made
public init, topol, toString, reference, Soma, d_1, all, soma_group, dendrite_group
strdef reference, name
create Soma
create d_1, d_2
objref all, soma_group, dendrite_group, axon_group
proc init() {
    reference = $s1
    topol()
    subsets()
    forsec soma_group { insert pas  { g_pas = 3.0E-4  e_pas = -54.3 } }
}
proc topol() {
    connect d_1(0), Soma(1.0)
    connect d_2(0), Soma(0.0)
    basic_shape()
}
proc basic_shape() {
    Soma {pt3dclear() pt3dadd(0.0, -8.0, 0.0, 16.0) pt3dadd(0.0, 8.0, 0.0, 16.0)}
    d_1 {pt3dclear() pt3dadd(0.0, 8.0, 0.0, 2.0) pt3dadd(0.0, 208.0, 0.0, 2.0)}
    d_1 {pt3dadd(1.0E1, 300.0, 0.0, 1.0)}
    d_2 {pt3dclear() pt3dadd(0.0, -8.0, 0.0, 1.0) pt3dadd(0.0, -90.0, 0.0, 1.0)}
}
proc subsets() {
    soma_group = new SectionList()
    Soma soma_group.append()
    axon_group = new SectionList()
    d_2 axon_group.append()
}
proc toString() {
    strdef info
    sprint(info, "Cell ref: %s", reference)
    print info
}
endtemplate Made
"""
SCRIPTS = {
    "points": TRACED,
    "dos_line_ends": TRACED.replace("\n", "\r\n"),
    "no_points": STICKS,
    "no_soma": "create a, b\naccess a\nL = 300\ndiam = 2\nb.L = 80\nb.diam = 1\nconnect b(0), 1\n",
    "braced_export": """{create soma[1]}\n{create user5[2]}\n{access soma[0]}\n{pt3dclear()}
        {pt3dadd(0,0,0,6)}\n{pt3dadd(0,6,0,14)}\n{pt3dadd(0,15,1,5)}
        {soma[0] connect user5[0](0), 1}\n{access user5[0]}\n{pt3dclear()}
        {pt3dadd(0,15,1,2)}\n{pt3dadd(0,215,9,-1)}
        {user5[0] connect user5[1](0), 0.3}\n{access user5[1]}
        {pt3dadd(0,75,3,.4)}\n{pt3dadd(90,75,3,.4)}\n""",
    "data_table": """create soma,\\\n dend[2]
        proc geometry() { local i, j
            soma { nseg = 1  diam = 25  L = 35 }
            soma connect dend[0] (0), 0.5
            for i = 0,1 dend[i] {
                nseg = fscan()
                for j = 1, fscan() { pt3dadd(fscan(),fscan(),fscan(),fscan()) }
            }
            dend[fscan()] connect dend[1] (0), fscan()
        }
        geometry()
        COORDINATES AND DIAMETERS (in um; it's "3-D):
        1 3\n -54.8 6.5 -25 3.5\n -49 50.2 -24.3 2.5\n -44.5 170 -23.7 1.5
        1 2\n -44.5 170 -23.7 1\n 80 170 0 .5
        CONNECTIONS:\n 0 1
        dend[1] diam = 0.8\n""",
    "any_position": TRACED + "connect dend[2](0), dend[1](0.6)\nconnect dend(0), soma(0.2)\n",
    "at_the_near_end": TRACED + "connect dend[2](0), dend(0)\nconnect dend[1](0), dend[2](0)\n",
    "by_the_far_end": TRACED + "connect dend[1](1), dend[0](1)\nconnect dend[2](0), dend[1](.9)\n",
    "taper_by_the_far_end": STICKS + "dend { nseg=5 diam(0:1)=4:.2 }\nconnect dend(1), soma(0)\n",
    "gaps": TRACED + "dend[2] { pt3dclear() pt3dadd(500,0,0,1) pt3dadd(540,0,0,1) }\n",
    "soma_not_root": STICKS + "dend disconnect()\nconnect soma(0), dend(1)\n",
    "soma_of_sections": """create soma[3], dend
        for i = 0, 2 soma[i] { L = 6  diam = 16 - 5 * i }
        for i = 1, 2 connect soma[i](0), soma[i-1](1)
        connect dend(0), soma[2](1)\ndend { L = 100 diam = 1 }\n""",
    "soma_nearly_round": "create soma\nsoma { L = 20.9 diam = 20 }\n",
    "soma_long": STICKS + "soma { L = 400 diam = 1.5 }\n",
    "tapers": STICKS
    + """dend[0] { nseg = 7  diam(0:1) = 8:1 }\ndend[1] { diam(0:1) = 3:1  nseg = 5 }
        dend[2] { nseg = 4  for (x) diam(x) = 1 + 3 * x  nseg = 3  diam(0:.4) = 6:5 }\n""",
    "rule_for_nseg": STICKS
    + """forall { Ra = 150  nseg = int((L / (0.1 * lambda_f(100)) + .9) / 2) * 2 + 1 }
        dend { L = 10 * nseg  diam(0:1) = 5:1 }\n""",
    "points_resized": TRACED
    + """dend[0] { L *= 3  nseg = 3  diam(0:1) = 5:1 }\ndend[2] diam = 4
        dend[1] { nseg = 3  for (x, 0) diam(x) = 2 * diam(x) }
        pt3dconst(1)\nsoma.L = 90\npt3dconst(0)\n""",
    "points_edited": TRACED
    + """forall for i = 0, n3d() - 1 pt3dchange(i, 2 * x3d(i), y3d(i), z3d(i), diam3d(i))
        dend[1] { pt3dremove(1)  pt3dinsert(1, 0, 0, 90, 3)  pt3dchange(0, arc3d(1) / 99) }\n""",
    "define_shape": STICKS + "dend { nseg=3 diam(0:1)=9:1 }\ndefine_shape()\ndend.L = 30\n",
    "arithmetic": STICKS
    + """double sizes[2][3]\nsizes[1][2] = -2^2 + 2^3^2 / 4 + -7 % 3 + int(-2.5) + !0
        func half() { if ($1 > 100 && $1 != 0) { return half($1 / 2) } else return $1 }
        dend[0].L = half(sizes[1][2]) * sqrt(abs(-4)) * sin(PI / 2)
        n = 0\nwhile (1) { n += 1  if (n < 3) continue  if (n >= 5) break }
        for (k = 0; k < n; k += 2) dend[1].L += 40 * k\n""",
    "whose_property": STICKS + "access soma\ndend[1].L = L * 3\ndend[2].diam = diam / 4\n",
    "each_segment_scaled": TRACED + "forall { nseg = 3  diam *= 1.5 }\ndend[1].diam += 1\n",
    "points_tapered_backwards": TRACED
    + "connect dend[1](1), dend(1)\ndend[1] { nseg = 3  diam(0:1) = 5:.3 }\n",
    "whose_place": STICKS + "dend[1].L = 900\nconnect dend[2](0), dend[1](L / 999)\n",
    "second_soma": TRACED + "create soma2\nsoma2 { L = 30 diam = 9 }\n"
    "connect soma2(0), dend(1)\nconnect dend[2](0), soma2(0.5)\n",
    "counters_start_at_zero": """begintemplate Counting\npublic soma\ncreate soma\nm = 9
        proc init() { local k\n n += 30  k += 2  soma { L = n + m  diam = k } }
        endtemplate Counting\nobjref cell\ncell = new Counting()\nCounting[0].soma.L += 5\n""",
    "sized_from_the_soma": TRACED
    + """create hill, node[2]\nsoma { r = sqrt(area(.5) / (4 * PI)) }
        hill { L = 10  nseg = 5  diam(0:1) = r:r/4 }\nsoma connect hill(0), 0.5
        for i = 0, 1 node[i] { L = 100  diam = hill.diam(1) }
        hill connect node(0), 1\nnode connect node[1](0), 1\n""",
    "patterns": STICKS
    + """forsec "dend" L = 50\nforsec "d.*<1-2>" diam = 3\nforsec "^end" L = 1
        forall if (issection("dend.2.")) L = 400\nforall ifsec "ma" diam = 5\n""",
    "lists_and_references": STICKS
    + """objref some, one, lengths\nsome = new SectionList()\nsoma some.wholetree()
        soma some.remove()\ndend[1] one = new SectionRef()\nlengths = new Vector(2, 70)
        lengths.append(300)\nforsec some L = lengths.x[2]\none.sec diam = 3
        one.parent { L = lengths.x[0] }\n""",
    "made_again": STICKS + "dend[2] delete_section()\ncreate soma\nsoma { L=9 diam=30 }\n"
    "for i = 0, 1 connect dend[i](0), soma(i)\n",
    "built_commands": STICKS
    + """strdef command\nproc spell() { sprint($s1, "dend[%d].%s = %g", $2, "L", 33.5) }
        for i = 0, 1 { spell(command, i)  execute(command) }\n""",
    "biophysics": STICKS
    + """objref clamp\nsoma { insert hh  gnabar_hh = .2  ena = 50  clamp = new IClamp(.5) }
        clamp.amp = 0\nsoma distance()\nsoma uninsert hh
        forall { insert pas  for (x) if (distance(x) > 50) { g_pas(x) = 1e-3 } else cm(x) = 2 }
        dend.e_pas(0:1) = -60:-70\nforall { nseg = 1 + 2 * int(distance(1) / 99) }
        dend[1].L = 77\n""",
    "spines": STICKS
    + """begintemplate Spine\npublic neck\ncreate neck, head
        proc init() { neck { L = 1 diam = .1 }  head { L = diam = $1 }  connect head(0), neck(1) }
        endtemplate Spine\nobjref spines\nspines = new List()\ndend.diam = 3
        for i = 0, 199 { spines.append(new Spine(.5))
            dend connect spines.o(i).neck(0), (i + .5) / 200 }\n""",
    "cell_builder": CELL_BUILDER + "init()\n",
    "cell_builder_class": "begintemplate Built\npublic position\nexternal lambda_f\n"
    + CELL_BUILDER
    + "endtemplate Built\nobjref cell\ncell = new Built()\ncell.position(5, 6, 7)\n",
    "neuro_construct": NEURO_CONSTRUCT + 'objref cell\ncell = new Made("a")\n',
    "loads_a_file": 'load_file("stdlib.hoc")\nxopen("points.hoc")\ndend[2].L = 300\n',
}


def measures(cell):
    membrane = md.Membrane()
    area = discretise(geometry_of(cell), membrane).areas.sum()
    return area, Cable(cell, membrane).input_impedance()


def read_warned(path):
    with collect_warnings() as warnings:
        return read_hoc(path), warnings


@pytest.fixture
def read(tmp_path):
    def reading(text):
        (path := tmp_path / "cell.hoc").write_bytes(text.encode())
        cell, reading.warnings = read_warned(path)
        return cell

    return reading


@pytest.fixture(scope="module")
def in_neuron(tmp_path_factory):
    """The folder of scripts, and NEURON's area and input resistance for each."""
    folder = tmp_path_factory.mktemp("hoc")
    for name, text in SCRIPTS.items():
        (folder / f"{name}.hoc").write_bytes(text.encode())
    paths = [str(folder / f"{name}.hoc") for name in SCRIPTS]
    return folder, run_in_neuron(paths)


@pytest.mark.parametrize("name", SCRIPTS)
def test_area_and_input_resistance_are_neurons(in_neuron, name):
    folder, results = in_neuron
    cell, _ = read_warned(folder / f"{name}.hoc")
    assert measures(cell) == pytest.approx(results[f"{name}.hoc"], rel=0.003)


def test_our_own_export_reads_back(tmp_path, read):
    cell = read(CELL_BUILDER + "init()\n")
    md.export(cell, tmp_path / "model", simulator="neuron")
    for name in ("cell.hoc", "run.hoc"):
        back, warnings = read_warned(next((tmp_path / "model").rglob(name)))
        assert measures(back) == pytest.approx(measures(cell), rel=1e-3)
        assert set(back.types) == {1, 2, 3, 4}
        assert [warning.code for warning in warnings] == ["channels_dropped"]


def test_traced_points_stay_where_they_are(read):
    cell = read(TRACED.replace("\n", "\r"))
    assert not read.warnings
    assert cell.edge_lengths[cell.types[cell.parents] == 3].sum() == pytest.approx(420)
    assert {(10, 0, 0), (60, 330, 0), (100, 0, 0)} <= set(map(tuple, cell.xyz.tolist()))
    assert cell.radii[cell.types == 1].tolist() == [10]


def test_a_template_that_nothing_uses_is_made_once(read):
    made = read(SCRIPTS["neuro_construct"])
    assert np.array_equal(read(NEURO_CONSTRUCT).xyz, made.xyz)
    assert made.types.tolist() == [1, 3, 3, 3, 2, 2]


@pytest.mark.parametrize(
    ("section", "listed", "code"),
    [
        ("apical_dendrite", "all", 4),
        ("dend", "apical", 4),
        ("dend", "apical_tuft_list", 4),
        ("s", "axon_group", 2),
        ("s", "AxonalSections", 2),
        ("s", "no_axon", 3),
        ("s", "somatodendritic", 3),
        ("s", "soma_dend", 3),
        ("iseg", "all", 2),
        ("myelin", "all", 2),
        ("basal", "apical", 3),
    ],
)
def test_types_come_from_names(read, section, listed, code):
    cell = read(
        f"create soma, {section}, user5\nforall {{ L = 10 diam = 10 }}\nobjref {listed}\n"
        f"{listed} = new SectionList()\n{section} {listed}.append\n"
        f"connect {section}(0), soma(1)\nconnect user5(0), {section}(1)\n"
    )
    assert cell.types.tolist() == [1, code, code, code]


def test_what_is_made_up_or_left_out_is_said(read):
    cell = read(TRACED + "create spare, stub\nconnect stub(0), dend[2](1)\ndend.L = 80\n")
    for part in ("1 section without a shape", "moved 2 sections", "made up", "without L", "diam,"):
        assert any(part in warning for warning in read.warnings), part
    assert np.isnan(cell.radii).sum() == 2


def test_windows_and_loops_over_biophysics_are_skipped(read):
    extras = """begintemplate Plot\nobjref g\nproc init() { help ?0\n g = new Graph() }
        func size() { return g.size($1) }\nendtemplate Plot\nobjref plot, domain
        plot = new Plot()\nplot.size(1)\nset_ra()\ndomain = new SubsetDomainIterator()
        for domain.loop { g_pas(domain.x) = domain.p }\nrun()\n"""
    assert np.array_equal(read(TRACED + extras).xyz, read(TRACED).xyz)


def test_sections_that_are_not_joined_stay_apart(read):
    assert (read(TRACED + "dend[1] disconnect()\n").parents < 0).sum() == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("dend.L = scale * 2", "depends on scale"),
        ("add_spines()", r"add_spines\(\) is not understood"),
        ('system("touch ran")', "system.. is not understood"),
        ('nrnpython("import os")', "nrnpython.. is not understood"),
        ("o = new PythonObject()", "is not understood"),
        ("o = new Import3d_SWC_read()", "open that file"),
        ("o = new Random()  dend.L = o.uniform(1, 2)", "depends on new Random"),
        ("forall if (distance(1) > 50) diam = 2", "depends on distance"),
        ("n = 1  if (v > 0) n = 2  dend.L = n", "depends on v"),
        ("n = 1  m = 1  while (v > 0) { m = n  n = 2 }  dend.L = m", "depends on v"),
        ("n = 1  for i = 0, 3 { if (v > 0) break  n += 1 }  dend.L = n", "depends on v"),
        ("forall { if (v > 0) continue  L = 5 }", "depends on v"),
        ("proc p() { if (v > 0) return  L = 5 }  p()", "depends on v"),
        ("func f() { if (v > 0) return 1  return 2 }  dend.L = f()", "depends on v"),
        ("n = 1  for i = 0, 3 { if (v > i) continue  break }  dend.L = i", "depends on v"),
        ("proc p() { while (1) { if (v > 0) break  return }  L = 5 }  p()", "depends on v"),
        ('if (!name_declared("n")) n = 3  dend.L = n', "depends on name_declared"),
        ("if (v > 0) access dend  L = 5", "depends on v"),
        ("o = new SectionList()  if (v > 0) o.append()  forsec o L = 5", "depends on v"),
        ("o = new Vector(2, 5)  o.mul(3)  dend.L = o.x[0]", "depends on Vector.mul"),
        ("n = 5  o = new File()  o.read(&n)  dend.L = n", "by pointer"),
        ("insert pas  soma.g_pas = 1  g_pas = 2  dend.L = g_pas", "depends on g_pas"),
        ("dend { nseg = distance(1)  diam(0:1) = 2:1 }", "depends on distance"),
        ("for case(&i, 0, 1) dend[i].L = 5", "depends on"),
        ('forsec "soma|dend" L = 5', "versions of NEURON disagree"),
        ("dend.L = 1 / 0", "division by zero"),
        ("dend.L = -1", "make it positive"),
        ("dend[3].L = 1", "index 3 is outside"),
        ("connect dend(0.5), soma(1)", "0 or 1 end"),
        ("connect twig(0), soma(1)", "depends on twig"),
        ("dend { L = 3, diam = 4 }", "does not allow `,`"),
        ("/* to be continued", "never ends"),
        ("dend.L = fscan()", "no more numbers"),
        ('xopen("absent.hoc")', "not in this file's folder"),
        ('xopen("../cell.hoc")', "outside this file's folder"),
        ("while (1) {}", "too many steps"),
        ("for i = 0, 1e9 dend pt3dadd(i, 0, 0, 1)", "too many steps"),
        ("create many[1e5][1e5]", "limit of 1,000,000 sections"),
        ("proc p() { p() }  p()", "nested"),
        pytest.param("create " + "n" * 300, "too long", id="name"),
        pytest.param("n = " + "(" * 5000, "nested", id="brackets"),
    ],
)
def test_refusals_name_the_line(read, monkeypatch, line, cause):
    monkeypatch.setattr(limits, "FREE_STEPS", 10_000)
    with pytest.raises(MorphdiamError, match=rf"cell\.hoc, line 5: .*{cause}"):
        read(f"{STICKS}objref o\n{line}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no section is given"),
        (CELL_BUILDER, "add a call"),
        (NEURO_CONSTRUCT + NEURO_CONSTRUCT.replace("Made", "Other"), "several cell templates"),
        (TRACED + "connect soma(0), dend[1](1)\n", "loop of sections"),
        (TRACED + "dend { nseg = 3  diam(0.5) = 7 }\n", "3-D points undetermined"),
        ('xopen("cell.hoc")\n', "nested"),
    ],
    ids=range(6),
)
def test_a_file_without_one_clear_cell_is_refused(read, text, cause):
    with pytest.raises(MorphdiamError, match=cause):
        read(text)


def test_nodes_are_limited(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_NODES", 8)
    with pytest.raises(MorphdiamError, match="line 5: the cell exceeds the limit of 8 nodes"):
        read(TRACED)


def test_a_link_out_of_the_folder_is_not_followed(tmp_path):
    (tmp_path / "outside.hoc").write_text(TRACED)
    (folder := tmp_path / "model").mkdir()
    (folder / "link.hoc").symlink_to(tmp_path / "outside.hoc")
    (folder / "cell.hoc").write_text('load_file("link.hoc")\n')
    with pytest.raises(MorphdiamError, match="outside this file's folder"):
        read_hoc(folder / "cell.hoc")


def test_a_refusal_in_a_loaded_file_names_that_file(tmp_path, read):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "more.hoc").write_text("proc grow() {\n  dend.L = factor\n}\n")
    with pytest.raises(MorphdiamError, match=r"more\.hoc, line 2: .*factor"):
        read(STICKS + 'load_file("parts/more.hoc")\ngrow()\n')


def test_a_packed_file_is_read(tmp_path, read):
    (path := tmp_path / "cell.nrn.gz").write_bytes(gzip.compress(TRACED.encode()))
    assert np.array_equal(read_hoc(path).xyz, read(TRACED).xyz)


def test_hoc_is_told_by_its_content():
    assert all(looks_like_hoc(text) for text in SCRIPTS.values())
    others = ["1 1 0 0 0 5 -1", "# create soma\n", "create compartment /soma\n", "( (Dendrite)"]
    assert not any(map(looks_like_hoc, others))
