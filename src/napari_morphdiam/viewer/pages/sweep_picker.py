"""A plot of a recording, in which clicks choose the sweeps and the channel to fit."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_morphdiam.figures.traces import draw_sweeps
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.channels import channel_named
from napari_morphdiam.recordings.sweep_selection import as_choice, chosen_names
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.viewer.controls.background_tasks import BackgroundTasks
from napari_morphdiam.viewer.controls.canvas import Canvas
from napari_morphdiam.viewer.controls.layout import plain_label

# Points of all sweeps together, channels, and pixels from a click.
_MOST_POINTS, _MOST_CHANNELS, _NEAR = 40_000, 4, 12


@dataclass(frozen=True)
class Channels:
    """The thinned sweeps of each recording, by channel, and the channel that a fit would read."""

    files: dict[str, list[list[Sweep]]]
    default: str


def _read_channels(paths: Sequence[Path]) -> Channels:
    from napari_morphdiam.recordings.usable_responses import sweeps_in

    default, found = _thinned(sweeps_in(paths)), {}
    first = default[0][0]
    for channel in first.channels[:_MOST_CHANNELS]:
        with contextlib.suppress(MorphdiamError):  # such as a channel with the command
            is_usual = channel == first.channel
            found[channel] = default if is_usual else _thinned(sweeps_in(paths, channel))
    return Channels(found | {first.channel: default}, first.channel)


def _thinned(files: list[list[Sweep]]) -> list[list[Sweep]]:
    most = min(_MOST_POINTS // sum(map(len, files)), 2000) + 50

    def thinned(sweep: Sweep) -> Sweep:
        kept = slice(None, None, 1 + len(sweep.times) // most)
        return replace(sweep, times=sweep.times[kept].copy(), volts=sweep.volts[kept].copy())

    return [list(map(thinned, file)) for file in files]


class SweepPicker(QWidget):
    """The choice is kept in the two fields, which can be typed in as well."""

    def __init__(self, viewer: Any, sweeps: LineEdit, channel: LineEdit) -> None:
        super().__init__()
        self._sweeps, self._channel = sweeps, channel
        self._read: Channels | None = None
        self._background_tasks = BackgroundTasks(self)
        self.plot, self._hint = Canvas(viewer, height=190), plain_label()
        self.plot.mpl_connect("button_press_event", self._on_click)
        for field in (sweeps, channel):
            field.changed.connect(self._draw)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)
        layout.addWidget(self._hint)
        self.hide()

    def show_files(self, paths: Sequence[Path]) -> None:
        """If they cannot be read, nothing is shown, and the fit says why."""
        self._background_tasks.drop()
        self._offer(None)
        self._sweeps.value = self._channel.value = ""
        if paths and all(path.is_file() for path in paths):
            self._background_tasks.run(partial(_read_channels, paths), self._offer)

    def _offer(self, read: Channels | None) -> None:
        self._read = read
        self.setVisible(read is not None)
        self._draw()

    def _chosen(self, read: Channels) -> tuple[str, set[str]]:
        """What is being typed may be no choice yet."""
        channel, names = read.default, set[str]()
        with contextlib.suppress(MorphdiamError):
            channel = channel_named(self._channel.value, read.files, "")
        with contextlib.suppress(MorphdiamError):
            names = chosen_names(read.files[channel], self._sweeps.value.strip() or None)
        return channel, names

    def _draw(self) -> None:
        if (read := self._read) is None:
            self.plot.plot(None)
            return
        curves = {
            channel: [(s.name, 1e3 * s.times, 1e3 * s.volts) for file in files for s in file]
            for channel, files in read.files.items()
        }
        channel, names = self._chosen(read)
        more = ", or another plot to read that channel" * (len(curves) > 1)
        self._hint.setText(f"Click a sweep to leave it out or take it back{more}.")
        self.plot.setFixedHeight(110 + 80 * len(curves))
        self.plot.plot(partial(draw_sweeps, channels=curves, channel=channel, chosen=names))

    def _on_click(self, event: Any) -> None:
        if (read := self._read) is None or (axes := event.inaxes) is None:
            return
        channel, names = self._chosen(read)
        if axes.get_gid() != channel:
            self._channel.value = axes.get_gid()
            return
        gaps = {}
        for line in axes.lines:
            pixels = axes.transData.transform(line.get_xydata())
            gaps[line.get_gid()] = np.linalg.norm(pixels - (event.x, event.y), axis=1).min()
        nearest = min(gaps, key=gaps.__getitem__)
        # An empty field means all, so the last one stays.
        if gaps[nearest] < _NEAR * self.plot.device_pixel_ratio and names != {nearest}:
            self._sweeps.value = as_choice(read.files[channel], names ^ {nearest})
