import io

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from stacks import VOXEL, without_radii, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.cli import main
from napari_morphdiam.tree.scaling import rescaled

TWO_CHANNELS = np.stack([y_stack() * 0, y_stack()], axis=1)


def imagej(path):
    metadata = {"axes": "ZCYX", "unit": "micron", "spacing": 0.8}
    tifffile.imwrite(path, TWO_CHANNELS, imagej=True, resolution=(5, 5), metadata=metadata)


def ome_tiff(path):
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 800}
    metadata = sizes | {"axes": "ZCYX", "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite(path, TWO_CHANNELS, ome=True, compression="lzw", metadata=metadata)


def ome_zarr(path, version=2):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    data = TWO_CHANNELS.swapaxes(0, 1)
    group.create_array("0", shape=data.shape, dtype=data.dtype, chunks=(1, 8, 128, 128))[:] = data
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    scale = {"type": "scale", "scale": [1, 0.8, 0.2, 0.2]}
    datasets = [{"path": "0", "coordinateTransformations": [scale]}]
    scales = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    group.attrs.update(scales if version == 2 else {"ome": scales})


@pytest.fixture
def measure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    md.write(without_radii(y_cell()), "cell.swc")
    return lambda *arguments: (main(["measure", *arguments]), *capsys.readouterr())


@pytest.mark.parametrize("save", [imagej, ome_tiff, ome_zarr, lambda path: ome_zarr(path, 3)])
def test_each_format_gives_what_the_array_gives(measure, save):
    save("image")
    status, _, errors = measure("image", "cell.swc")
    assert status == 2
    assert "which channel" in errors
    status, table, _ = measure("image", "cell.swc", "--channel", "1")
    expected = md.measure(without_radii(y_cell()), y_stack(), voxel_size=VOXEL).nodes
    found = pd.read_csv(io.StringIO(table))
    np.testing.assert_allclose(found["diameter"], expected["diameter"], rtol=1e-4)


def test_a_plain_tiff_and_a_tracing_in_voxels(measure):
    tifffile.imwrite("plain.tif", y_stack(), byteorder=">", resolution=(72, 72))
    md.write(rescaled(y_cell(), 1 / VOXEL), "voxels.swc", standard=True)
    assert "how large are its voxels" in measure("plain.tif", "voxels.swc")[2]
    arguments = ("plain.tif", "voxels.swc", "--voxel-size", "0.2,0.2,0.8", "-o", "out")
    assert "in voxels" in measure(*arguments)[2]
    assert measure(*arguments, "--in-voxels")[0] == 0
    cell = md.read("out/voxels.swc")
    np.testing.assert_allclose(cell.xyz, y_cell().xyz)
    assert np.median(abs(cell.diameters / y_cell().diameters - 1)) < 0.05
    statuses = pd.read_csv("out/voxels.measured.csv")["status"]
    assert ((statuses == "measured") == (cell.origins == md.Origin.IMAGE)).all()
    assert (
        main(["predict", "cell.swc", "--measured", "out/voxels.measured.csv", "-o", "again"]) == 0
    )
    kept = statuses == "measured"
    assert md.read("again/cell.swc").radii[kept] == pytest.approx(cell.radii[kept], rel=1e-3)


def test_files_that_are_no_image_or_are_cut_off(measure, tmp_path):
    imagej("cut.tif")
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cut.tif").read_bytes()[:500_000])
    for image in ("cell.swc", ".", "cut.tif"):
        status, output, errors = measure(image, "cell.swc", "--channel", "1")
        assert (status, output) == (2, "")
        assert image in errors.splitlines()[-1]


def test_a_stack_that_was_written_a_slice_at_a_time(measure):
    with tifffile.TiffWriter("pages.tif") as writer:
        for page in y_stack():
            writer.write(page)
    tifffile.imwrite("whole.tif", y_stack())
    paged, whole = (
        measure(name, "cell.swc", "--voxel-size", "0.2,0.2,0.8")
        for name in ("pages.tif", "whole.tif")
    )
    assert paged == whole
    assert whole[0] == 0
