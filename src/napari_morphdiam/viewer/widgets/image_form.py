"""The choice of an image, and the questions that it may need answered."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Shapes

from napari_morphdiam.imaging.files import Stored, listed, open_image, voxel_sizes
from napari_morphdiam.imaging.volume import Volume, volume_of
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.viewer import frames, scene
from napari_morphdiam.viewer.layers import CELL, Layer, is_nodes
from napari_morphdiam.viewer.sources import SWC_TEXT
from napari_morphdiam.viewer.widgets.layout import Fold, text_field, value_in


class ImageForm:
    def __init__(self, viewer: scene.Viewer) -> None:
        self._viewer = viewer
        self.choice = ComboBox(label="Image", choices=self._images, tooltip="The cell's stack")
        self.voxel_size = text_field("Voxel size (µm)", "", "Needed if the file does not give it")
        self.axes = text_field("Axes", "such as zcyx", "A letter for each of the image's axes")
        self.channel = text_field("Channel", "", "The one with the neuron, counted from 0")
        self.time = text_field("Time", "", "The frame, counted from 0")
        self.more = Fold("Channel and time", self.axes, self.channel, self.time)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._on_layers_changed)
        self.choice.changed.connect(self._on_chosen)
        self._on_chosen()

    def volume(self) -> Volume:
        """The image, whose layer is put in micrometres so that cells lie on it."""
        if (layer := self.choice.value) is None:
            raise MorphdiamError("there is no image; open one, or File > Open Sample > Morphdiam")
        data, stored = layer.data[0] if layer.multiscale else layer.data, _file_of(layer)
        labelled = "".join(str(label)[:1].lower() for label in layer.axis_labels) + "c" * layer.rgb
        usual = "tczyx"[-layer.ndim :] + "c" * layer.rgb if layer.ndim <= 3 else None
        axes = self.axes.value.strip().lower() or (stored and stored.axes)
        axes = axes or (labelled if set(labelled) <= set("tczyx") else usual)
        voxel, origin = frames.voxel_and_origin(layer)
        is_plain = axes in ("zyx", "yx")
        if typed := self.voxel_size.value.strip():
            sizes = voxel_sizes(typed)
            origin = origin * np.nan_to_num(sizes / voxel, nan=1)
        elif frames.is_calibrated(layer):
            sizes = voxel.copy()
            if axes and "z" in axes and len(axes) == data.ndim and not is_plain:
                unit = frames.micrometres_per(layer.units[axes.index("z")]) or 1
                sizes[2] = layer.scale[axes.index("z")] * unit
        else:
            sizes, origin = (
                (stored.voxel, stored.origin) if stored else (np.full(3, np.nan), origin)
            )
        try:
            volume = volume_of(
                data,
                name=f"layer {layer.name!r}",
                voxel=sizes,
                origin=origin,
                axes=axes or None,
                channel=value_in(self.channel, int),
                time=value_in(self.time, int),
            )
        except MorphdiamError:
            self.more.toggle.setChecked(self.more.toggle.isChecked() or not is_plain)
            raise
        if volume.axes[: layer.ndim].endswith("zyx") or volume.axes[: layer.ndim] == "yx":
            self._calibrate(layer, volume)
        if not is_plain:
            self._show_alone(layer, volume)
        self._on_chosen()  # the layer holds the answers now
        return volume

    def _calibrate(self, image: Layer, volume: Volume) -> None:
        """The other channels, and the masks, paths and cells made on the image, stay on it."""
        frame, count = frames.layer_frame(image), min(image.ndim, 3)
        is_done = all(frames.micrometres_per(unit) == 1 for unit in image.units[-count:])
        if is_done and np.allclose(frame.diagonal()[:count], volume.voxel[:count]):
            return
        stretch = volume.voxel / frame.diagonal()[:3]
        for layer in self._viewer.layers:
            is_drawn = isinstance(layer, Labels | Shapes) and SWC_TEXT not in layer.metadata
            is_channel = isinstance(layer, Image) and layer.data.shape == image.data.shape
            if is_drawn or is_channel:
                if np.allclose(frames.layer_frame(layer), frame):
                    frames.calibrate(layer, volume.voxel, volume.origin)
            # A file's micrometres are its own.
            elif is_done and is_nodes(layer) and layer.metadata[CELL].provenance.source is None:
                layer.scale = layer.scale * stretch[::-1]
                layer.translate = layer.translate * stretch[::-1]
        scene.fit_slice(self._viewer)
        self._viewer.reset_view()

    def _show_alone(self, image: Layer, volume: Volume) -> None:
        """A cell's layers lie along the viewer's last three axes, so these must be z, y and x."""
        import dask.array

        data = scene.unwrapped(volume.data)
        key = tuple(
            slice(None) if a in "xyz" else i for a, i in zip(volume.axes, volume.fixed, strict=True)
        )
        left = [axis for axis in volume.axes if axis in "xyz"]
        chosen = (data if isinstance(data, np.ndarray) else dask.array.asarray(data))[key]
        chosen = chosen.transpose([left.index(axis) for axis in "zyx" if axis in left])
        image.visible = False
        alone = self._viewer.add_image(chosen, name=f"{image.name} (one channel)", rgb=False)
        self._viewer.layers.move(len(self._viewer.layers) - 1, 0)
        frames.calibrate(alone, volume.voxel, volume.origin)
        self.choice.value = alone

    def _images(self, _: Any = None) -> list[tuple[str, Layer]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, Image)]

    def _on_layers_changed(self) -> None:
        self.choice.reset_choices()

    def _on_chosen(self) -> None:
        """Answers belong to the image that they were given for."""
        for field in (self.voxel_size, self.axes, self.channel, self.time):
            field.value = ""
        layer, hint = self.choice.value, "x, y, z"
        if layer is not None and frames.is_calibrated(layer):
            hint = listed(frames.layer_frame(layer).diagonal()[: min(layer.ndim, 3)])
        self.voxel_size.native.setPlaceholderText(hint)


def _file_of(layer: Layer) -> Stored | None:
    """napari's own reader drops the voxel size and the names of the axes."""
    if frames.is_calibrated(layer) and layer.ndim <= 3 and not layer.rgb:
        return None
    try:
        stored = open_image(Path(layer.source.path)) if layer.source.path else None
    except MorphdiamError:
        return None
    shape = (layer.data[0] if layer.multiscale else layer.data).shape
    return stored if stored and tuple(stored.data.shape) == tuple(shape) else None
