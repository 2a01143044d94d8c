"""Odd metadata gives the right planes and sizes, or a question; never a guess or a traceback."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_morphdiam as md
from napari_morphdiam.imaging.files import as_volume, open_image

STACK = np.arange(6 * 16 * 20, dtype=np.uint16).reshape(6, 16, 20)
SIZES = 'PhysicalSizeX="0.2" PhysicalSizeY="0.3" PhysicalSizeZ="1.5"'


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ome(identity, *parts):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="{identity}">{"".join(parts)}</OME>'


def image(*files, sizes=SIZES, channels=1):
    """Six planes, shared among `files`, each of which has its name for its identity."""
    each = 6 // len(files)
    planes = "".join(
        f'<TiffData FirstZ="{n * each}" PlaneCount="{each}">'
        f'<UUID FileName="{name}.tif">{name}</UUID></TiffData>'
        for n, name in enumerate(files)
    )
    shape = f'SizeX="20" SizeY="16" SizeZ="{6 // channels}" SizeC="{channels}" SizeT="1"'
    pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint16" {shape} {sizes}>{planes}</Pixels>'
    return f"<Image>{pixels}</Image>"


def save(name, text, planes=STACK, **options):
    options |= {"description": text, "metadata": None, "photometric": "minisblack"}
    tifffile.imwrite(f"{name}.tif", planes, **options)


def save_bare(name, planes=STACK, companion="set.companion.ome", **options):
    save(name, ome(name, f'<BinaryOnly MetadataFile="{companion}" UUID="set"/>'), planes, **options)


def assert_opens_as(name, planes, axes="zyx", voxel=(0.2, 0.3, 1.5)):
    stored = open_image(Path(name))
    np.testing.assert_array_equal(stored.data[...], planes)
    np.testing.assert_allclose(stored.voxel, voxel)
    assert stored.axes == axes


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_companion_gives_the_voxel_size_and_the_channels(compression):
    save_bare("a", compression=compression)
    Path("set.companion.ome").write_text(ome("set", image("a", channels=2)))
    for name in ("a.tif", "set.companion.ome"):
        assert_opens_as(name, STACK.reshape(3, 2, 16, 20), "zcyx")
    assert_opens_as(Path("a.tif").rename("renamed.tif"), STACK.reshape(3, 2, 16, 20), "zcyx")


def test_a_stack_in_two_files_of_which_one_has_the_metadata():
    save("set", ome("set", image("set", "b")), STACK[:3])
    save_bare("b", STACK[3:], companion="set.tif")
    for name in ("set.tif", "b.tif"):
        assert_opens_as(name, STACK)
    Path("b.tif").unlink()
    with pytest.warns(md.MorphdiamWarning, match="3 of its 6 planes are missing"):
        open_image(Path("set.tif"))


@pytest.mark.parametrize("has_companion", [True, False])
def test_each_stage_position_is_its_own_image(has_companion):
    images = image("a"), image("b", sizes=SIZES.replace("0.2", "0.7"))
    Path("set.companion.ome").write_text(ome("set", *images))
    for name, planes in (("a", STACK), ("b", STACK + 1)):
        save_bare(name, planes) if has_companion else save(name, ome(name, *images), planes)
    assert_opens_as("a.tif", STACK)
    assert_opens_as("b.tif", STACK + 1, voxel=(0.7, 0.3, 1.5))


@pytest.mark.parametrize(
    ("companion", "cause"),
    [
        (None, "not in the same folder"),
        ("<OME", "cannot be used"),
        (ome("other", image("a")), "belongs to another image"),
        (ome("set", image("b")), "no image in this file"),
        ('<!DOCTYPE OME [<!ENTITY a "b">]><OME>&a;</OME>', "cannot be used"),
    ],
    ids=["absent", "cut off", "foreign", "of other files", "with entities"],
)
def test_without_its_companion_the_voxel_size_is_asked_for(companion, cause):
    save_bare("a")
    if companion:
        Path("set.companion.ome").write_text(companion)
    asked = pytest.raises(md.MorphdiamError, match="Give the voxel size")
    with pytest.warns(md.MorphdiamWarning, match=cause), asked:
        as_volume("a.tif")
    with pytest.warns(md.MorphdiamWarning, match=cause):
        assert_opens_as("a.tif", STACK, voxel=[np.nan] * 3)


@pytest.mark.parametrize("text", [ome("a"), ome("a", "<Image/>"), ome("a", "<Image>")], ids=len)
def test_metadata_without_an_image_leaves_the_pages(text):
    save("a", text)
    with pytest.warns(md.MorphdiamWarning, match="pages are read as the slices"):
        assert_opens_as("a.tif", STACK, voxel=[np.nan] * 3)


@pytest.mark.parametrize(
    "size", ["0", "-1", "NaN", "INF", "", "0,2", '1" PhysicalSizeXUnit="pixel']
)
def test_an_ome_size_that_is_no_length(size):
    save("a", ome("a", image("a", sizes=SIZES.replace("0.2", size))))
    assert_opens_as("a.tif", STACK, voxel=(np.nan, 0.3, 1.5))


def save_imagej(spacing=1.5):
    notes = {"axes": "ZYX", "unit": "\\u00b5m", "spacing": spacing}
    tifffile.imwrite("a.tif", STACK, imagej=True, resolution=(5, 4), metadata=notes)


@pytest.mark.parametrize("ratio", [(0, 1), (1, 0), (0, 0), None])
def test_a_resolution_that_is_zero_or_absent(ratio):
    save_imagej()
    with tifffile.TiffFile("a.tif") as file:
        tag = file.pages.first.tags["XResolution"]
    with Path("a.tif").open("r+b") as file:
        file.seek(tag.valueoffset if ratio else tag.offset)
        file.write(struct.pack("<II", *ratio) if ratio else struct.pack("<H", 65000))
    assert_opens_as("a.tif", STACK, voxel=(np.nan, 0.25, 1.5))
    with pytest.raises(md.MorphdiamError, match="Give the voxel size"):
        as_volume("a.tif")


@pytest.mark.parametrize("spacing", [0, -2, "inf", "unknown"])
def test_a_spacing_that_is_no_length(spacing):
    save_imagej(spacing)
    assert_opens_as("a.tif", STACK, voxel=(0.2, 0.25, np.nan))


def test_a_stack_that_is_cut_off_does_not_pass_for_a_flat_image():
    save_imagej()
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:2000])
    with pytest.warns(md.MorphdiamWarning, match="only 1 of its 6 planes"):
        open_image(Path("a.tif"))
