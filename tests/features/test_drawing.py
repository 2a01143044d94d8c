import dataclasses
import io

import numpy as np
import pytest
from cells import UNIFORM, chain
from matplotlib.backends.backend_agg import FigureCanvasAgg

import napari_morphdiam as md


def pixels_per_um(axes):
    return np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)[0]


def colour_at(figure, place):
    (canvas := FigureCanvasAgg(figure)).draw()
    x, y = figure.axes[0].transData.transform(place)
    return np.asarray(canvas.buffer_rgba())[-round(y), round(x), :3].tolist()


def test_thickness_and_scale_bar_are_true():
    figure = md.plot(chain(40, radius=2), "cell")
    assert colour_at(figure, (30, 1.8)) == [0x56, 0xB4, 0xE9]
    assert colour_at(figure, (30, 2.2)) == [255] * 3
    cell, bar = figure.axes
    assert pixels_per_um(bar)[0] == pytest.approx(pixels_per_um(cell)[0])
    assert bar.texts[0].get_text() == f"{bar.lines[0].get_xdata()[1]:g} µm"
    assert "placeholder diameters" in cell.get_title()


@UNIFORM
@pytest.mark.parametrize("name", ["path_um", "electrotonic_distance"])
def test_a_gallery_shares_its_scale_and_its_colour_bar(forked, name):
    figure = md.plot([forked, chain(200)], "cell", colour_by=name, per="node")
    first, second, _, bar = figure.axes
    assert pixels_per_um(first) == pytest.approx(pixels_per_um(second))
    table = md.morphometrics(chain(200), per="node", measures="path_um")
    table = table if name in table else md.electrotonic_maps(chain(200))
    assert bar.get_xlim()[1] == pytest.approx(table[name].max())


@pytest.mark.parametrize(("view", "spot"), [("x-y", (30, -40)), ("zx", (4, 30)), ("-yz", (-40, 4))])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_image_lies_under_the_cell_in_every_view(forked, view, spot, sign):
    stack = np.zeros((10, 60, 120))
    stack[1:4, 36:45, 52:69] = sign
    cell = dataclasses.replace(forked, xyz=forked.xyz + np.array([5, 20, 0]))
    figure = md.plot(cell, "cell", image=stack, voxel_size=(0.5, 1, 2), view=view)
    figure.axes[0].collections[0].remove()
    figure.axes[0].patches[0].remove()
    assert colour_at(figure, spot) == [255 * (sign > 0)] * 3
    assert colour_at(figure, np.multiply(spot, 0.3)) == [255 * (sign < 0)] * 3


def test_names_stay_editable_text(forked):
    md.plot(dataclasses.replace(forked, name="a_$b$ <c>"), "cell").savefig(
        svg := io.StringIO(), format="svg"
    )
    assert ">a_$b$ &lt;c&gt;</text>" in svg.getvalue()
