"""The image from two sides about one place, with the nodes that are near."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QPointF, QRectF
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtWidgets import QWidget

from napari_morphdiam.figures.colours import BLUE, SELECTED
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.tree.arrays import Floats

# Micrometres to each side, at least; and half the thickness of the slab that is seen.
_REACH, _SLAB, _SAMPLES = 14.0, 1.0, (96, 144)


@dataclass(frozen=True)
class Sides:
    """For xz and for yz: the grey values, and the nodes as shares of the width and the height."""

    pictures: list[NDArray[np.uint8]]
    nodes: list[Floats]


def sides_at(volume: Volume, place: Floats, nodes: Floats) -> Sides:
    width = max(_REACH, 24 * volume.pixel)
    reach, views, near = np.array([width, width * _SAMPLES[0] / _SAMPLES[1]]), [], []
    down, along = np.meshgrid(*(np.linspace(-1, 1, n) for n in _SAMPLES), indexing="ij")
    for axis in (0, 1):
        offsets = np.zeros((*_SAMPLES, 3, 3))
        offsets[..., axis], offsets[..., 2] = (
            reach[0] * along[..., None],
            reach[1] * down[..., None],
        )
        offsets[..., 1 - axis] = np.array([-0.5, 0, 0.5]) * _SLAB
        light = volume.sample(place + offsets).mean(axis=2)
        views.append(np.where(volume.holds(place + offsets[:, :, 1]), light, light.min()))
        apart = nodes[abs(nodes[:, 1 - axis] - place[1 - axis]) < max(_SLAB, volume.pixel)] - place
        shares = apart[:, [axis, 2]] / reach / 2 + 0.5
        near.append(shares[((shares > 0) & (shares < 1)).all(axis=1)])
    low, span = np.min(views), max(float(np.ptp(views)), 1e-30)
    return Sides([(255 * ((view - low) / span) ** 0.7).astype(np.uint8) for view in views], near)


class SideViews(QWidget):
    def __init__(self) -> None:
        super().__init__(
            toolTip=(
                "These are the xz and yz planes of the image at the mouse pointer, with z running "
                "downwards."
            )
        )
        self.sides: Sides | None = None
        self.setFixedHeight(96)

    def show_sides(self, sides: Sides | None) -> None:
        if sides is not None:
            self.sides = sides
            self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        height = self.height()
        width = min(self.width() / 2 - 2, height * _SAMPLES[1] / _SAMPLES[0])
        for index, name in enumerate(("xz", "yz")):
            box = QRectF(index * (width + 4), 0, width, width * _SAMPLES[0] / _SAMPLES[1])
            painter.fillRect(box, QColor("black"))
            if self.sides is not None:
                grey = self.sides.pictures[index].tobytes()
                form = QImage.Format.Format_Grayscale8
                painter.drawImage(box, QImage(grey, *_SAMPLES[::-1], _SAMPLES[1], form))
                painter.setPen(QColor(BLUE))
                for x, z in self.sides.nodes[index]:
                    painter.drawEllipse(QPointF(box.x() + x * width, z * box.height()), 1, 1)
                painter.setPen(QColor(SELECTED))
                painter.drawEllipse(box.center(), 4, 4)
            painter.setPen(QColor("white"))
            painter.drawText(QPointF(box.x() + 4, 14), name)
        painter.end()
