import gzip
import json
import os
import shutil
import threading
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from cells import DATA, FORKED, needs_data

import napari_morphdiam as md
from napari_morphdiam.io.discovery.folders import FileFinder, find_files
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree.soma import find_soma, frustum_area

SAMPLES = Path(__file__).with_name("samples")
# µm of neurite by type code, worked out by hand.
LENGTHS = {
    "mbf_cell.xml": {3: 120},
    "morphml1.xml": {3: 90},
    "mouselight.json": {2: 80, 3: 120},
    "knossos.nml": {0: 100},
    "nml_neurolex_groups.nml": {2: 80, 3: 100},
    "nml_subtree_group.nml": {2: 80, 3: 100},
    "pt3d_cell.hoc": {3: 120},
}
CATMAID = """\
neuron, skeleton_id, treenode_id, parent_treenode_id, x, y, z, r
"PN, left", 16, 900000000000000003, 900000000000000001, 4000, 4000, 0, -1
"PN, left", 16, 900000000000000001, , 1000, 0, 0, 2000
"""


def sample(name):
    return (SAMPLES / name).read_text()


@pytest.fixture
def read(tmp_path):
    def from_text(data, name="cell", **options):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return md.read(tmp_path / name, **options)

    return from_text


def is_cable(cell):
    return (cell.types != 1) & (cell.types[cell.parents] != 1) & (cell.parents >= 0)


def lengths(cell):
    edges = is_cable(cell)
    sums = {t: cell.edge_lengths[edges & (cell.types == t)].sum() for t in set(cell.types[edges])}
    return {int(code): round(float(length), 6) for code, length in sums.items()}


def area(cell):
    areas = frustum_area(cell.edge_lengths, cell.radii, cell.radii[cell.parents])
    return areas[is_cable(cell)].sum()


@pytest.mark.parametrize("name", LENGTHS)
def test_a_format_is_told_by_its_content(name, read):
    text = sample(name)
    as_windows = text.replace(' encoding="ISO-8859-1"', "").replace("\n", "\r\n").encode("utf-16")
    for data, called in ((text, name), (text, "a.swc"), (gzip.compress(as_windows), "a.txt")):
        assert lengths(read(data, called)) == LENGTHS[name]


@pytest.mark.parametrize("name", ["a.xml", "a.dat", "a.asc", "a.nml", "a.hoc", "a.csv", "a.json"])
def test_swc_is_read_under_any_ending(name, read):
    assert len(read(FORKED, name)) == 10


@pytest.mark.parametrize("title", ["<untitled>", "[1] a cell", "(left side)", "# AmiraMesh 3D"])
def test_a_title_does_not_make_swc_another_format(title, read):
    assert len(read(f"{title}\n{FORKED}", "a.swc")) == 10


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(CATMAID,), daemon=True).start()
    assert len(md.read(pipe)) == 2


@pytest.mark.parametrize(
    ("data", "name", "said"),
    [
        (b"\x04V3 DAT file\0\0\0", "a.asc", "Neurolucida DAT.* ASC or XML"),
        (b"\x89HDF\r\n\x1a\n\0\0ImarisDataSet", "a.h5", "Imaris.*export"),
        (b"2\n0 -1 1 1 1 0.0 7.00\n1 0 2 1 1 1.0 7.00\n", "a", "Imaris.*export"),
        (b"\x89HDF\r\n\x1a\n\0\0volume", "a", "HDF5"),
        (b"# AmiraMesh 3D ASCII 2.0\n\ndefine VERTEX 2\n", "a.swc", "Amira.*SWC"),
        (b"MATLAB 5.0 MAT-file\0\0", "a.mat", "TREES.*swc_tree"),
        (b"# made by hand\no cell\nv 0 1.5 2\nf 1 1 1\n", "a", r"mesh \(OBJ.*skeletonise"),
        (b"ply\nformat ascii 1.0\nend_header\n1 1 0 0 0 5 1\n", "a", r"mesh \(PLY"),
        (b"solid a\n facet normal 0 0 1\n", "a", r"mesh \(STL"),
        (b"any title" + bytes(90), "a.stl", r"mesh \(STL"),
        (b"# vtk DataFile Version 3.0\n", "a", "VTK"),
        (b"II*\0\x08\0\0\0", "a.swc", r"image \(TIFF.*md.trace_cell"),
        (b"PK\x03\x04\0\0annotation.xml", "a.k.zip", "archive.*KNOSSOS"),
        (b"<!DOCTYPE html>\n<html lang='en'>", "a.swc", "web page"),
        (b'<?xml version="1.0"?><!-- a --><a:b diameter="1"/>', "a.nml", "XML.*<b>"),
        (b'{"format_version": 1}', "a.json", "JSON that is not in the MouseLight format"),
        (b"file,label\na.swc,pyramidal\n", "a.csv", "table without recognised column names"),
        (b"id,input_impedance_mohm,parent,x,y,z\n1,90,-1,0,0,0\n", "a.csv", "electrotonic maps"),
    ],
)
def test_another_format_is_named(data, name, said, read):
    with pytest.raises(md.MorphdiamError, match=said):
        read(data, name)


@pytest.mark.parametrize("root", ["mbf", "morphml", "things", "neuroml", "tracings"])
def test_xml_expands_no_entity_and_is_not_nested_without_end(root, read):
    with pytest.raises(md.MorphdiamError, match="EntitiesForbidden"):
        read(f'<!DOCTYPE {root} [<!ENTITY a "aaaa">]><{root}>&a;</{root}>')
    with pytest.raises(md.MorphdiamError, match="nested over"):
        read(f"<{root}>" + "<a>" * 5001)


def test_json_is_not_nested_without_end(read):
    with pytest.raises(md.MorphdiamError, match="nested too deep"):
        read('{"sampleNumber": ' + "[" * 100_000)


@pytest.mark.parametrize("name", ["mbf_cell.xml", "morphml1.xml", "knossos.nml", "mouselight.json"])
def test_a_file_past_the_limit_is_refused_unread(name, tmp_path):
    (path := tmp_path / name).write_text(sample(name) + " " * 1_100_000)
    os.truncate(path, 500_000_001)
    with pytest.raises(md.MorphdiamError, match="exceeds the limit"):
        md.read(path)


@pytest.mark.parametrize("name", [*list(LENGTHS)[:-1], "neuprint.csv", "startsindex.traces"])
def test_a_damaged_file_is_read_or_refused(name, read):
    rng, text = np.random.default_rng(0), sample(name)
    for start in rng.integers(len(text), size=40):
        junk = rng.choice(["", "-", "9" * 30, "1e999", "nan", '"', ",", "[]", "0", "\n"])
        with collect_warnings():
            try:
                cell = read(text[:start] + junk + text[start + rng.integers(4) :], name)
            except md.MorphdiamError as refusal:
                assert name in str(refusal)  # noqa: PT017
            else:
                assert np.isfinite(cell.edge_lengths).all()


def test_a_neurolucida_xml_branch_starts_with_its_own_diameter(read):
    repeated = '<branch leaf="Normal"><point x="60" y="0" z="0" d="1"/>'
    for text in (
        sample("mbf_cell.xml"),
        sample("mbf_cell.xml").replace('<branch leaf="Normal">', repeated),
    ):
        assert area(read(text)) == pytest.approx(np.pi * (2 * 50 + 30 + 40), rel=1e-4)


def test_neurolucida_xml_leaves_out_regions_spines_and_markers(read):
    far = '<point x="{}" y="{}" z="0" d="1"/>'.format
    inside = "".join(f"<{tag}>{far(30, 9)}</{tag}>" for tag in ("spine", "marker", "varicosity"))
    region = f'<contour name="Somatosensory">{far(90, 0)}{far(0, 90)}{far(-90, 0)}</contour>'
    loose = f'<tree type="Apical Dendrite">{far(500, 0)}{far(540, 0)}</tree>'
    text = sample("mbf_cell.xml").replace("<branch", inside + "<branch", 1)
    with pytest.warns(md.MorphdiamWarning, match="1 tree left loose"):
        cell = read(text.replace("</mbf>", f"{region}{loose}</mbf>"))
    assert (lengths(cell), (cell.parents < 0).sum()) == ({3: 120, 4: 40}, 2)
    assert find_soma(cell).radius == pytest.approx(10, rel=1e-3)


def ends(near, far, diameter):
    point = '<{} x="{}" y="{}" z="0" diameter="{}"/>'.format
    return (point("proximal", *near, diameter) if near else "") + point("distal", *far, diameter)


MORPHML = f"""<morphml lengthUnits="micron"><cells><cell name="a"><segments>
<segment id="0" cable="0">{ends((0, 0), (0, 0), 10)}</segment>
<segment id="1" parent="0" cable="1">{ends((5, 0), (25, 0), 4)}</segment>
<segment id="2" parent="1" cable="1">{ends(None, (85, 0), 4)}</segment>
<segment id="3" parent="2" cable="2">{ends((15, 0), (15, 30), 1)}</segment>
</segments><cables><cable id="0"><group>soma_group</group></cable><cable id="1" name="apic_0"/>
<cable id="2" fract_along_parent="0.125"/><cablegroup name="axon_group"><cable id="2"/></cablegroup>
</cables></cell></cells></morphml>"""


def test_a_morphml_cable_leaves_from_a_fraction_of_its_parent_cable(read):
    cell = read(MORPHML, "a.morph.xml")
    assert (cell.name, lengths(cell)) == ("a", {2: 30, 4: 80})
    assert area(cell) == pytest.approx(np.pi * (4 * 80 + 30), rel=1e-4)


def test_morphml_has_its_own_unit_and_may_hold_several_cells(read):
    body = MORPHML[MORPHML.index("<cell ") : MORPHML.index("</cells>")]
    with pytest.warns(md.MorphdiamWarning, match="first of its 2 cells"):
        assert lengths(read(MORPHML.replace(body, 2 * body))) == {2: 30, 4: 80}
    with collect_warnings():
        assert lengths(read(MORPHML.replace("micron", "millimeter"))) == {2: 30e3, 4: 80e3}
    assert lengths(read(MORPHML.replace("micron", "millimeter"), units="um")) == {2: 30, 4: 80}


@pytest.mark.parametrize(
    ("span", "expected"),
    [
        ('<path><from segment="2"/><to segment="3"/></path>', {2: 80, 3: 100}),
        ('<path><from segment="3"/><to segment="3"/></path>', {2: 40, 3: 140}),
        ('<path><from segment="1"/><to segment="2"/></path>', {2: 180}),
        ('<subTree><to segment="1"/></subTree>', {2: 100, 3: 80}),
        ('</segmentGroup><segmentGroup id="axonal"><member segment="3"/>', {2: 40, 3: 140}),
    ],
)
def test_neuroml_groups_by_path_and_by_name(span, expected, read):
    text = sample("nml_subtree_group.nml").replace('<subTree><from segment="2"/></subTree>', span)
    assert lengths(read(text)) == expected


def test_a_neuroml_term_counts_whatever_its_group_is_called(read):
    assert lengths(read(sample("nml_neurolex_groups.nml").replace("axonal", "g"))) == {
        2: 80,
        3: 100,
    }


def test_an_snt_path_leaves_the_point_that_its_index_names(read):
    def joint(text):
        cell = read(text)
        return cell.xyz[cell.parents[cell.xyz[:, 1] == 5], 0].item()

    text = sample("startsindex.traces")
    assert joint(text) == 10
    assert joint(text.replace("startsindex", 'startx="30" starty="0" startz="0" startsindex')) == 30


def test_snt_frames_and_dangling_joins(read):
    with pytest.warns(md.MorphdiamWarning, match="2 time frames, 1 to 2, and only frame 1"):
        assert lengths(read(sample("frames.traces"))) == {3: 30}
    with pytest.warns(md.MorphdiamWarning, match="joins path 7, which is absent.*loose piece"):
        cell = read(sample("dangling.traces"))
    assert (lengths(cell), (cell.parents < 0).sum()) == ({3: 55}, 2)


def test_mouselight_has_one_soma_and_names_what_is_left_out(read):
    document = json.loads(sample("mouselight.json"))
    document["neurons"][0]["dendrite"].reverse()
    document["neurons"] *= 2
    with pytest.warns(md.MorphdiamWarning, match="first of its 2 neurons"):
        cell = read(json.dumps(document))
    assert (lengths(cell), (cell.types == 1).sum(), len(cell)) == ({2: 80, 3: 120}, 1, 7)
    with pytest.raises(md.MorphdiamError, match="dendrite sample 4: its parent 9 is absent"):
        read(sample("mouselight.json").replace('"parentNumber": 3', '"parentNumber": 9'))


def test_knossos_opens_a_loop_at_its_longest_edge_and_starts_at_the_soma(read):
    more = '<edge source="3" target="1"/><edge source="2" target="1"/></edges>'
    comment = '<comments><comment node="3" content="Soma"/></comments></things>'
    text = sample("knossos.nml").replace("</edges>", more).replace("</things>", comment)
    with pytest.warns(md.MorphdiamWarning, match="1 loop.* nodes 1 and 3"):
        cell = read(text)
    assert (cell.ids.tolist(), cell.types.tolist()) == ([3, 2, 1], [1, 0, 0])
    np.testing.assert_allclose(np.c_[cell.edge_lengths, cell.radii], [(0, 0.5), (50, 0.5), (50, 5)])


def test_knossos_things_are_pieces_even_if_they_reuse_ids(read):
    text = sample("knossos.nml")
    thing = text[text.index("<thing ") : text.index("</things>")]
    with pytest.warns(md.MorphdiamWarning, match="2 trees are read as pieces"):
        cell = read(text.replace(thing, 2 * thing))
    assert (lengths(cell), (cell.parents < 0).sum()) == ({0: 200}, 2)
    with pytest.raises(md.MorphdiamError, match="names node 8, which is absent"):
        read(text.replace('target="3"', 'target="8"'))


def test_the_scale_of_knossos_and_of_webknossos(read):
    text, scale = sample("knossos.nml"), 'x="10" y="10" z="25"'
    in_um = 'x="0.01" y="0.01" z="0.025"'
    with pytest.warns(md.MorphdiamWarning, match="too fine for nanometres"):
        assert lengths(read(text.replace(scale, in_um))) == {0: 100}
    assert lengths(read(text.replace(scale, in_um), voxel_size="0.02,0.02,0.05")) == {0: 200}
    cell = read(text.replace(scale, f'{scale} unit="nanometer"'))
    np.testing.assert_allclose(cell.radii, [0.5, 0.05, 0.05])
    with pytest.warns(md.MorphdiamWarning, match="typically 50 µm.*ignored"):
        assert np.isnan(read(text.replace('"50"', '"5000"').replace('"500"', '"5000"')).radii).all()


def test_neuprint_is_in_voxels_and_catmaid_in_nanometres(read):
    cell = read(sample("neuprint.csv"), voxel_size=0.008)
    assert (lengths(cell), cell.radii[0]) == ({0: 60}, 4)
    with pytest.warns(md.MorphdiamWarning, match="in voxels; use voxel_size="):
        read(sample("neuprint.csv"))
    with pytest.warns(md.MorphdiamWarning, match="first of its 2 skeletons"):
        cell = read(CATMAID + "other, 17, 5, , 0, 0, 0, 1\n")
    assert (lengths(cell), (cell.ids % 10).tolist()) == ({0: 5}, [1, 3])
    np.testing.assert_array_equal(cell.radii, [2, np.nan])
    assert lengths(read(CATMAID, units="um")) == {0: 5000}


@pytest.mark.parametrize(
    "text",
    [
        ",node_id,parent_id,x,y,z,radius,type\n0,7,-1,0,0,0,2,root\n1,8,7,3,4,0,0.5,end\n",
        "index,node_id,label,x,y,z,radius,parent_id\n8,7,0,0,0,0,2,-1\n7,8,0,3,4,0,0.5,7\n",
        "A cell\n\nParent;ID;X;Y;Z;Diameter\n;7;0;0;0;4\n7;8;3,0;4;0;1\n",
        "id,x_nm,y_nm,z_nm,radius (µm),parent\n7,0,0,0,2\n8,3000,4000,0,0.5,7\n",
        "id type x (nm) y (nm) z (nm) r (nm) parent\n7 0 0 0 0 2e3 -1\n8 0 3e3 4e3 0 500 7\n",
        "id,type,x,y,z,r,parent\n,,nm,nm,nm,nm,\n7,0,0,0,0,2e3,-1\n8,0,3e3,4e3,0,500,7\n",
        "# id,parent,x,y,z,r\n7,-1,0,0,0,2\n8,7,3,4,0,0.5\n",
    ],
)
def test_columns_go_by_their_names_and_units(text, read):
    cell = read(text, "a.csv")
    assert (cell.ids.tolist(), lengths(cell)) == ([7, 8], {0: 5})
    np.testing.assert_allclose(cell.radii, [2, 0.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('rowId,x,y,z,link\n1,"15,000",0,0,-1\n', "line 2: 15,000 could contain"),
        ("rowId;x;y;z;radius;link\n1;15.000;0;0;0,5;-1\n", "line 2: 15.000 could contain"),
        ('1,1,"15,000",0,0,5,-1\n', "line 1: 15,000 could contain"),
        (
            'axis-0,axis-1,axis-2,id,type,parent,radius\n"15,000",0,0,1,1,-1,.5\n',
            "15,000 could contain",
        ),
        ("1,1,0,0,0,5,-1\n2,3,9,0,0,1,#N/A\n", "line 2: #N/A is a spreadsheet error"),
        ("1,1,0,0,0,5,-1\n#REF!,3,9,0,0,1,1\n", "line 2: #REF! is a spreadsheet error"),
        ("1,1,0,0,0,5,\n2,3,9,0,0,1,\n", "parents is empty"),
        ("rowId,x,y,z,link\n1,0,0,0,\n2,9,0,0,\n", "parents is empty"),
        ("rowId,x,y,z,link\n1,0,0,0,-1\n2,9,0,0", "line 3: .* cut off"),
        ("rowId,x,y,z,link\n1,0,0,0,-1\n2,9,5,0,0,1\n", "line 3: the row has more fields"),
    ],
)
def test_a_table_in_doubt_is_refused(text, cause, read):
    with pytest.raises(md.MorphdiamError, match=cause):
        read(text, "a.csv")


def test_the_points_of_napari_keep_long_ids(read):
    text = f"index,axis-0,axis-1,axis-2,id,type,parent,radius\n0,3,2,1,{2**60 + 1},1,-1,5\n"
    cell = read(text, "a.csv")
    assert (cell.ids.tolist(), cell.xyz.tolist()) == ([2**60 + 1], [[1, 2, 3]])


def test_a_folder_gives_each_cell_once_and_nothing_else(tmp_path):
    cells = ["knossos.nml", "mbf_cell.xml", "mouselight.json", "neuprint.csv", "pt3d_cell.hoc"]
    for name in cells:
        shutil.copy(SAMPLES / name, tmp_path)
    others = {
        "swc/twice.swc": FORKED,
        "json/twice.json": sample("mouselight.json"),
        "labels.csv": "file,label\nmbf_cell.xml,a\n",
        "points.csv": "index,axis-0,axis-1,axis-2,id,type,parent,radius\n0,0,0,0,1,1,-1,5\n",
        "channel.xml": '<neuroml xmlns="http://morphml.org/neuroml/schema"><channels/></neuroml>',
        "init.hoc": 'load_file("pt3d_cell.hoc")\n',
        "old.dat": "\x04V3 DAT file\0",
    }
    for name, text in others.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    with collect_warnings():
        cell = md.read(tmp_path / "swc/twice.swc")
        md.export(cell, tmp_path / "model")
        md.electrotonic_maps(cell, transform="away").to_csv(tmp_path / "maps.csv", index=False)
    with collect_warnings() as warnings:
        files = find_files([tmp_path])
    assert [file.name for file in files] == [*cells, "twice.swc"]
    assert [("twice.json" in text, "old.dat" in text) for text in warnings] == [(1, 0), (0, 1)]
    assert FileFinder(files).named("mouselight.json", "") == tmp_path / "mouselight.json"


def test_hoc_without_points_is_a_cell_only_in_a_folder_without_tracings(tmp_path):
    (tmp_path / "ball.hoc").write_text("create soma\nsoma { L = 10 diam = 10 }\n")
    assert find_files([tmp_path]) == [tmp_path / "ball.hoc"]
    (tmp_path / "cell.swc").write_text(FORKED)
    with pytest.warns(md.MorphdiamWarning, match="ball.hoc"):
        assert find_files([tmp_path]) == [tmp_path / "cell.swc"]


@needs_data
def test_each_real_file_is_read_or_named():
    folder, named = DATA / "more_formats", {}
    for ending, name in {"am": "Amira", "ims": "Imaris", "dat": "DAT", "mtr": "TREES"}.items():
        (named[name],) = folder.glob(f"*.{ending}")
        with pytest.raises(md.MorphdiamError, match=f"this is .*{name}"):
            md.read(named[name])
    with collect_warnings():
        cells = {path.name: md.read(path) for path in find_files([folder])}
    assert len(cells) + len(named) == len(list(folder.iterdir())) - 1

    # In this file a segment without a near end has its parent's far one.
    points, expected = {}, 0
    for segment in ElementTree.parse(folder / "L23PyrFRB.morph.xml").iterfind(".//{*}segment"):
        given = [np.array([float(t.get(a)) for a in ("x", "y", "z", "diameter")]) for t in segment]
        near, far = given if len(given) == 2 else (points[segment.get("parent")], *given)
        points[segment.get("id")] = far
        if segment.get("cable") != "0":
            slant = np.hypot(np.linalg.norm(far[:3] - near[:3]), (far[3] - near[3]) / 2)
            expected += np.pi * (near[3] + far[3]) / 2 * slant
    assert area(cells["L23PyrFRB.morph.xml"]) == pytest.approx(expected, rel=1e-3)
