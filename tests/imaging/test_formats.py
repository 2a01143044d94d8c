"""The files that microscopes write, and a cell's link to its image."""

import shutil

import numpy as np
import pytest
import tifffile
from cells import DATA, needs_data
from PIL import Image
from stacks import VOXEL, slices, two_channels, without_radii, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.imaging.files import as_volume, is_image, open_image

MICROSCOPES = DATA / "images/microscopes"


def voxels(volume):
    return volume.cached().block(np.zeros(3), volume.shape - 1.0)[0].T


def test_a_czi_gives_its_scenes_channels_and_voxel_size(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    data = np.random.default_rng(0).integers(4000, size=(2, 2, 3, 20, 30), dtype=np.uint16)
    with czi.create_czi(str(path := tmp_path / "a.czi")) as file:
        for scene, channel, z in np.ndindex(data.shape[:3]):
            where = {"location": (100 * scene, -7), "plane": {"C": channel, "Z": z}}
            file.write(data[scene, channel, z], scene=scene, **where)
        sizes = {"scale_x": 2e-7, "scale_y": 2e-7, "scale_z": 1e-6}
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, **sizes)
    volume = as_volume(path, scene=1, channel=1)
    assert volume.voxel == pytest.approx((0.2, 0.2, 1))
    np.testing.assert_array_equal(voxels(volume), data[1, 1])
    with pytest.warns(md.MorphdiamWarning, match="first of its 2 images"):
        assert open_image(path).channels == ("DAPI", "GFP")
    with pytest.raises(md.MorphdiamError, match="no scene 2"):
        open_image(path, 2)


@needs_data
@pytest.mark.parametrize(
    ("name", "scene", "voxel", "shape"),
    [
        ("example-zstack.nd2", 0, (0.32339, 0.32339, 6), (128, 128, 11)),
        ("test.lsm", 0, (0.69189, 0.69189, 1), (512, 512, 1)),
        ("xyz__multiple_images.czi", 1, (0.19564, 0.19564, 0.3), (251, 251, 2)),
        ("xz-example.lif", 1, (0.14028, 0.22906, 0.14028), (128, 23, 128)),
        ("xz-example.lif", 2, (0.10270, 0.10270, 1), (512, 512, 1)),
    ],
)
def test_real_files_have_their_makers_sizes(name, scene, voxel, shape):
    volume = as_volume(MICROSCOPES / name, scene=scene, channel=0)
    assert volume.voxel == pytest.approx(voxel, rel=1e-4)
    assert voxels(volume).T.shape == shape


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *[(f"a.{end}", f"cannot be read as {end.upper()}") for end in ("czi", "lif", "nd2")],
        *[("a.ims", "Imaris"), ("a.oib", "Olympus"), ("a.v3draw", "Vaa3D")],
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, name, cause):
    (tmp_path / name).write_bytes(b"something else" * 100)
    with pytest.raises(md.MorphdiamError, match=cause):
        open_image(tmp_path / name)


def test_a_palette_is_applied_unless_it_is_a_lookup_table(tmp_path):
    greys = (y_stack().max(axis=0) // 4).clip(0, 255).astype(np.uint8)
    order = np.random.default_rng(0).permutation(256).astype(np.uint8)
    shuffled = np.tile(257 * np.argsort(order).astype(np.uint16), (3, 1))
    tifffile.imwrite(tmp_path / "a.tif", order[greys], colormap=shuffled)
    green = 257 * np.arange(256, dtype=np.uint16) * np.array([[0], [1], [0]], np.uint16)
    tifffile.imwrite(tmp_path / "b.tif", greys, colormap=green)
    Image.fromarray(greys).save(tmp_path / "c.png")
    for name in ("a.tif", "b.tif", "c.png"):
        np.testing.assert_array_equal(voxels(as_volume(tmp_path / name, voxel_size=1))[0], greys)


def test_a_folder_is_an_image_if_it_is_mostly_slices(tmp_path):
    assert is_image(slices(tmp_path / "slices"))
    for number in range(3):
        md.write(y_cell(), tmp_path / f"cell{number}.swc")
        Image.new("L", (4, 4)).save(tmp_path / f"cell{number}.png")
    assert not is_image(tmp_path)


def test_a_measured_cell_finds_its_image_after_both_have_moved(tmp_path):
    (tmp_path / "day/cells").mkdir(parents=True)
    image = two_channels(tmp_path / "day/two.tif")
    cell = md.measure(without_radii(y_cell()), image, channel=1).filled()
    md.write(cell, tmp_path / "day/cells/a.swc")
    shutil.move(tmp_path / "day", tmp_path / "later")
    link = md.read(tmp_path / "later/cells/a.swc").provenance.image
    assert (link.path, link.channel) == (tmp_path.resolve() / "later/two.tif", 1)
    assert link.voxel == pytest.approx(VOXEL)


@pytest.mark.parametrize("path", ["//server/share/a.tif", "/etc/a.tif", "C:\\\\data\\\\a.tif"])
def test_an_absolute_link_leads_only_to_the_cells_own_folder(tmp_path, path):
    line = f'# morphdiam image: {{"path": "{path}", "voxel": [1, 1, 1], "origin": [0, 0, 0]}}'
    (tmp_path / "a.swc").write_text(f"{line}\n1 1 0 0 0 5 -1\n")
    assert md.read(tmp_path / "a.swc").provenance.image.path == tmp_path.resolve() / "a.tif"


def test_a_neurolucida_tracing_is_measured_on_its_stack_and_keeps_its_axes(tmp_path):
    points = y_cell().xyz[1:19] * (1, -1, -1) + (100, 50, -3)
    (tmp_path / "a.asc").write_text(
        '(ImageCoords Filename "D:\\s.tif" Merge 65535 65535 65535 0\n'
        " Coords 0.2 0.2 100 50 -3 0.2 0.2 100 50 -3.8)\n((Dendrite)\n"
        + "".join(f"({x} {y} {z} 1)\n" for x, y, z in points)
        + ")"
    )
    found = md.measure(md.read(tmp_path / "a.asc"), y_stack(), voxel_size=VOXEL)
    assert found.nodes["diameter"].median() == pytest.approx(3, rel=0.05)
    np.testing.assert_allclose(found.cell.xyz, points, atol=1e-4)
