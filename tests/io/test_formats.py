import gzip

import morphio
import npe2
import numpy as np
import pytest
from cells import DATA, FORKED, assert_same_cell, cell_from, needs_data, random_cells
from hypothesis import given, settings
from hypothesis import strategies as st
from morphio_oracle import morphio_length, neurite_length

import napari_morphdiam as md
from napari_morphdiam.io import formats
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.tree.soma import find_soma, is_diameter_step

OUTLINE = '("Cell" (CellBody) ({r} 0 {z} 1) (0 {r} {z} 1) (-{r} 0 {z} 1) (0 -{r} {z} 1))\n'
SAMPLES = {
    "swc": FORKED,
    "asc": "; traced in µm (a comment\n"
    + OUTLINE.format(r=5, z=0)
    + "((Dendrite) (6 0 0 2.2) (16 0 0 2) ((16 10 0 1) Normal | (36 0 0 1) Normal))\n",
    "p": """\
// soma, then a polar branch
*relative
*start_cell /library/spine
neck none 1 0 0 0.1
*makeproto /library/spine
soma none 0 0 0 10
trunk_apical . 30 0 0 2 Na {gna} /* a comment
over two lines */
*polar
twig trunk_apical 10 90 90 1
*cartesian
*absolute
axon soma 0 0 -20 0.5
""",
    "nml": """\
<neuroml xmlns="http://www.neuroml.org/schema/neuroml2"><include href="absent.nml"/>
<cell id="c"><morphology id="m">
<segment id="2"><parent segment="1" fractionAlong="0.25"/>
<distal x="20" y="30" z="0" diameter="1"/></segment>
<segment id="0"><proximal x="0" y="0" z="0" diameter="10"/>
<distal x="0" y="0" z="0" diameter="10"/></segment>
<segment id="1"><parent segment="0"/><proximal x="10" y="0" z="0" diameter="2"/>
<distal x="50" y="0" z="0" diameter="2"/></segment>
<segmentGroup id="twig"><member segment="2"/><include segmentGroup="axon_group"/></segmentGroup>
<segmentGroup id="axon_group"><include segmentGroup="twig"/></segmentGroup>
</morphology></cell></neuroml>
""",
    "traces": """\
<?xml version="1.0"?><!DOCTYPE tracings [<!ELEMENT tracings ANY>]>
<tracings><samplespacing x="500" y="500" z="2000" units="nm"/>
<path id="2" swctype="3" endson="0" endx="10000" endy="0" endz="0">
<point x="20" y="20" z="0"/><point x="20" y="4" z="0"/></path>
<path id="0" swctype="4" usefitted="true" fitted="1"><point x="9" y="9" z="9"/></path>
<path id="1" fittedversionof="0"><point xd="0" yd="0" zd="0" r="1000"/>
<point xd="10000" yd="0" zd="0" r="800"/><point xd="30000" yd="0" zd="0" r="600"/></path>
</tracings>
""",
}
# Per node: type, x, y, z, radius and the parent's row.
EXPECTED = {
    "asc": [
        (1, 5, 0, 0, 0, -1),
        (1, 0, 5, 0, 0, 0),
        (1, -5, 0, 0, 0, 1),
        (1, 0, -5, 0, 0, 2),
        (3, 6, 0, 0, 1.1, 0),
        (3, 16, 0, 0, 1, 4),
        (3, 16, 10, 0, 0.5, 5),
        (3, 36, 0, 0, 0.5, 5),
    ],
    "p": [
        (1, 0, 0, 0, 5, -1),
        (4, 0, 0, 0, 1, 0),
        (4, 30, 0, 0, 1, 1),
        (4, 30, 10, 0, 0.5, 2),
        (2, 0, 0, 0, 0.25, 0),
        (2, 0, 0, -20, 0.25, 4),
    ],
    "nml": [
        (1, 0, 0, 0, 5, -1),
        (3, 10, 0, 0, 1, 0),
        (3, 20, 0, 0, 1, 1),
        (3, 50, 0, 0, 1, 2),
        (2, 20, 30, 0, 0.5, 2),
    ],
    "traces": [
        (4, 0, 0, 0, 1, -1),
        (4, 10, 0, 0, 0.8, 0),
        (3, 10, 2, 0, np.nan, 1),
        (3, 10, 10, 0, np.nan, 2),
        (4, 30, 0, 0, 0.6, 1),
    ],
}


def read(folder, suffix, data):
    path = folder / f"cell.{suffix}"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return md.read(path)


def without_step_nodes(cell):
    is_added = is_diameter_step(cell.edge_lengths)
    above = np.where(is_added[cell.parents], cell.parents[cell.parents], cell.parents)
    return cell.rearranged(np.where(cell.parents < 0, -1, above), ~is_added)


def resistance(cell):
    return Cable(cell, md.Membrane()).input_impedance()


@pytest.mark.parametrize("suffix", EXPECTED)
def test_each_format_on_paper_as_plain_and_as_windows_saves_it(suffix, tmp_path):
    as_windows = gzip.compress(SAMPLES[suffix].replace("\n", "\r\n").encode("utf-16"))
    for name, data in ((suffix, SAMPLES[suffix]), (f"{suffix.upper()}.gz", as_windows)):
        cell = read(tmp_path, name, data)
        cell = without_step_nodes(cell)
        table = np.c_[cell.types, cell.xyz, cell.radii, cell.parents]
        np.testing.assert_allclose(table, EXPECTED[suffix], atol=1e-12)
        assert cell.name == "cell"


def test_an_untyped_tree_is_read_with_a_warning(tmp_path):
    with pytest.warns(md.MorphdiamWarning, match="no type"):
        cell = read(tmp_path, "asc", SAMPLES["asc"] + "((Color Red) (-6 0 0 2) (-50 0 0 2) Normal)")
    assert cell.xyz[:, 0].min() == -50


def test_a_segment_drawn_apart_from_its_joint_adds_no_cable_unannounced(tmp_path):
    joint = '<parent segment="1" fractionAlong="0.25"/>'
    drawn = '<parent segment="1"/><proximal x="{}" y="0" z="0" diameter="2"/>'
    cell = read(tmp_path, "nml", SAMPLES["nml"].replace(joint, drawn.format(10)))
    assert neurite_length(cell) == pytest.approx(40 + np.hypot(10, 30))
    with pytest.warns(md.MorphdiamWarning, match="25 µm of gaps"):
        read(tmp_path, "nml", SAMPLES["nml"].replace(joint, drawn.format(25)))


@pytest.mark.parametrize("suffix", ["swc", "nml"])
def test_a_step_in_diameter_survives_dropping_repeats(suffix, tmp_path):
    text = "1 1 0 0 0 5 -1\n2 3 5 0 0 3 1\n3 3 15 0 0 3 2\n4 3 15 0 0 .25 3\n5 3 215 0 0 .25 4"
    cell = cell_from(text)
    again = md.read(md.write(md.repair(cell, drop_repeats=True), tmp_path / f"cell.{suffix}"))
    assert again.edge_lengths[1:].all()
    assert resistance(again) == pytest.approx(resistance(cell), rel=1e-3)


def test_h5_equals_the_asc_that_it_was_made_from(tmp_path):
    cell = read(tmp_path, "asc", SAMPLES["asc"])
    morphio.mut.Morphology(tmp_path / "cell.asc").write(tmp_path / "cell.h5")
    assert_same_cell(md.read(tmp_path / "cell.h5"), cell)


def test_a_soma_outlined_in_two_planes_and_a_second_cell(tmp_path):
    other = OUTLINE.format(r=4, z=300) + "((Axon) (5 0 300 1) (25 0 300 1))"
    with pytest.warns(md.MorphdiamWarning, match="largest outline"):
        cell = read(tmp_path, "asc", OUTLINE.format(r=3, z=2) + SAMPLES["asc"] + other)
    assert (find_soma(cell).radius, (cell.parents < 0).sum()) == (5, 2)
    with pytest.warns(md.MorphdiamWarning, match="1 piece left loose"):
        cell = md.repair(cell, join=True, drop_pieces=True)
    assert len(without_step_nodes(cell)) == len(EXPECTED["asc"])


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        ("asc", "Normal))", "", "line 3: this bracket is never closed"),
        ("asc", "(16 0 0 2)", "(16 0 x 2)", "line 3"),
        ("p", "30 0 0 2", "{exec rm} 0 0 2", "line 7: .* not evaluated"),
        ("p", "twig trunk_apical", "twig trunk", "line 10: the parent trunk"),
        ("nml", '<parent segment="0"/>', '<parent segment="9"/>', "names parent 9"),
        ("nml", '<parent segment="0"/>', '<parent segment="2"/>', "loop"),
        ("nml", "neuroml", "catalogue", "<catalogue>"),
        ("traces", "<!ELEMENT tracings ANY>", '<!ENTITY a "aaaa">', "EntitiesForbidden"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(suffix, old, new, cause, tmp_path):
    with pytest.raises(md.MorphdiamError, match=cause):
        read(tmp_path, suffix, SAMPLES[suffix].replace(old, new))


@given(random_cells())
def test_genesis_gives_the_same_nodes_back(tmp_path_factory, cell):
    again = md.read(md.write(cell, tmp_path_factory.mktemp("p") / "cell.p"))
    for column in ("ids", "types", "xyz", "radii", "parents"):
        np.testing.assert_allclose(getattr(again, column), getattr(cell, column), atol=1e-9)


@given(random_cells(), st.booleans())
def test_neuroml_gives_the_same_cell_back(tmp_path_factory, cell, has_soma):
    cell = cell if has_soma else cell.copies_of(np.arange(len(cell)), types=np.full(len(cell), 3))
    again = md.read(md.write(cell, tmp_path_factory.mktemp("nml") / "cell.nml"))
    assert set(map(tuple, np.c_[cell.xyz, cell.radii])) <= set(
        map(tuple, np.c_[again.xyz, again.radii])
    )
    assert set(again.types) == set(cell.types)
    assert resistance(again) == pytest.approx(resistance(cell))


def test_standard_swc_is_rooted_at_the_soma_and_numbered_from_1(tmp_path):
    cell = cell_from("40 2 90 0 0 1 -1\n9 3 30 0 0 1 -1\n8 3 20 0 0 1 9\n0 1 0 0 0 5 8")
    again = md.read(md.write(cell, tmp_path / "cell.swc", standard=True))
    assert np.c_[again.ids, again.types, again.parent_ids].tolist() == [
        [1, 1, -1],
        [2, 3, 1],
        [3, 3, 2],
        [4, 2, -1],
    ]


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (FORKED, "cell.asc", "cannot write that format"),
        (FORKED + "11 3 0 0 0 1 -1", "cell.p", "join=True"),
        (FORKED.replace("0.8 3", "nan 3"), "cell.nml", "node 4 has none"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(text, name, cause, tmp_path):
    with pytest.raises(md.MorphdiamError, match=cause):
        md.write(cell_from(text), tmp_path / name)


JUNK = [
    b"",
    b"-",
    b"0",
    b"9" * 30,
    b"1e999",
    b"nan",
    b"\n",
    b" ",
    b",",
    b'"',
    b"(",
    b")",
    b"<",
    b"#",
]


def mutated_files_read_or_are_refused(folder, suffix, data, edits):
    for place, length, junk in edits:
        start = int(place * len(data))
        data = data[:start] + junk + data[start + length :]
    with collect_warnings():
        try:
            cell = read(folder, suffix, data)
        except md.MorphdiamError as refusal:
            assert f"cell.{suffix}" in str(refusal)  # noqa: PT017
        else:
            assert np.isfinite(cell.edge_lengths).all()
            md.check(cell)


edits = st.lists(
    st.tuples(
        st.integers(0, 999).map(lambda n: n / 1000),
        st.integers(0, 6),
        st.sampled_from(JUNK) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("suffix", ["swc", "p", "nml", "traces"])
@settings(max_examples=300)
@given(edits=edits)
def test_mutated_text_files(tmp_path_factory, suffix, edits):
    header = "# OFFSET 1 2 3\n# units: 2 nm\n# morphdiam origin typed: 2-4\n" * (suffix == "swc")
    data = (header + SAMPLES[suffix]).encode()
    mutated_files_read_or_are_refused(tmp_path_factory.getbasetemp(), suffix, data, edits)


@pytest.mark.parametrize("suffix", ["asc", "h5"])
@settings(max_examples=15)
@given(edits=edits)
def test_mutated_files_for_morphio(tmp_path_factory, suffix, edits):
    folder = tmp_path_factory.mktemp("morphio")
    (folder / "source.asc").write_text(SAMPLES["asc"])
    morphio.mut.Morphology(folder / "source.asc").write(folder / "source.h5")
    data = (folder / f"source.{suffix}").read_bytes()
    mutated_files_read_or_are_refused(folder, suffix, data, edits)


@needs_data
def test_every_real_file_reads_with_morphios_cable_length():
    paths = [
        p for f in ("formats", "no_diameter") for p in (DATA / f).iterdir() if p.suffix != ".csv"
    ]
    compared = 0
    for path in paths:
        with collect_warnings():
            cell = md.read(path)
        if path.suffix.lower() in (".swc", ".asc", ".h5") and (length := morphio_length(path)):
            assert neurite_length(cell) == pytest.approx(length, rel=1e-5), path
            compared += 1
    assert compared >= 19


def test_the_table_of_formats_names_real_functions_and_agrees_with_the_manifest():
    for one in formats.FORMATS.values():
        assert all(
            callable(formats.function_named(name)) for name in (one.reader, one.writer) if name
        )
    offered = npe2.PluginManifest.from_distribution("napari-morphdiam").contributions
    patterns = {f"*.{ending}{packed}" for ending in formats.BY_ENDING for packed in ("", ".gz")}
    assert set(offered.readers[0].filename_patterns) == patterns
    assert {f".{key}" for key in formats.WRITTEN} <= set(offered.writers[0].filename_extensions)
