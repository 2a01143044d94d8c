"""The choice of an image's scene, channel and time, and the questions that it may need answered."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_morphdiam.imaging import overlap
from napari_morphdiam.imaging.files import listed
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import refused, warn
from napari_morphdiam.tree.scaling import TRACED
from napari_morphdiam.viewer import frames, images
from napari_morphdiam.viewer.channels import PART, part_in, read_part, show_part
from napari_morphdiam.viewer.controls.chooser import Chooser
from napari_morphdiam.viewer.controls.layout import Form, text_field
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.model.open_cell import OpenCell
from napari_morphdiam.viewer.model.placement import placed
from napari_morphdiam.viewer.session import Session

# A third axis as short as this may be of channels.
_FEW_SLICES = 4


class ImageForm(Form):
    def __init__(
        self, session: Session, attempt: Callable[[Callable[[], str | None]], None]
    ) -> None:
        self.voxel_size = text_field(
            "Voxel size (µm)", "", "Type the voxel size in µm along x, y and z, and press Enter."
        )
        self.axes = text_field(
            "Axes",
            "such as zcyx",
            "Type one letter for each axis of the image, in order: t (time), c (channel), z, y "
            "or x.",
        )
        self.scene = Chooser("Scene", "Choose among the images that the file holds.")
        self.channel = Chooser("Channel", "Choose the channel that is shown, traced and measured.")
        self.time = Chooser("Time", "Choose the time point that is shown, traced and measured.")
        super().__init__(self.voxel_size, self.axes, self.scene, self.channel, self.time)
        self._session, self._attempt = session, attempt
        self._answered: Layer = None
        for field in (self.voxel_size, self.axes):
            field.native.editingFinished.connect(self._on_answered)
        self.scene.activated.connect(self._on_scene_chosen)
        self.channel.activated.connect(self._on_part_chosen)
        self.time.activated.connect(self._on_part_chosen)

    def refresh(self) -> None:
        """Answers belong to the image that they were given for."""
        layer, hint = self._session.image, "x, y, z"
        if layer is not self._answered:
            self._answered, self.voxel_size.value, self.axes.value = layer, "", ""
        if layer is None:
            return
        if frames.is_calibrated(layer):
            hint = listed(frames.layer_frame(layer).diagonal()[: min(layer.ndim, 3)])
        self.voxel_size.native.setPlaceholderText(hint)
        part = part_in(layer)
        is_doubtful = not images.is_plain(layer) or min(layer.data.shape) <= _FEW_SLICES
        self.show_row(self.axes, part is None and is_doubtful)
        lists = (
            (
                (self.scene, part.whole.scenes, part.source.get("scene") or 0),
                (self.channel, part.channel_names, part.channel),
                (self.time, list(map(str, range(part.sizes.get("t", 1)))), part.time),
            )
            if part
            else [(chooser, (), 0) for chooser in (self.scene, self.channel, self.time)]
        )
        for chooser, names, current in lists:
            chooser.offer([(name, number) for number, name in enumerate(names)], current)
            self.show_row(chooser, len(names) > 1)

    def known_volume(self) -> Volume | None:
        return images.shown_volume(self._session.image)

    def try_volume(self) -> None:
        """Do this now rather than at a click, since putting the image in µm moves it under the
        mouse.
        """

        def quietly() -> None:
            self.volume()

        if self._session.image is not None:
            self._attempt(quietly)

    def volume(self) -> Volume:
        """Return the image, whose layer is shown and put in micrometres so that cells lie on it."""
        session, size, axes = self._session, self.voxel_size.value.strip(), self.axes.value.strip()
        if (layer := session.image) is None:
            text = "there is no image; open one, or choose a sample from File > Open Sample > "
            raise refused("no_image", text + "Morphdiam")
        if axes or not images.is_plain(layer):
            with session.keeping_choice():
                layer = images.separated(session.viewer, layer, axes)
            session.choose_image(layer)
        volume = images.volume_in(layer, size)
        voxel, origin = frames.voxel_and_origin(layer)
        if images.put_in_micrometres(session.viewer, layer, volume):
            was = overlap.placed_at(volume, voxel, origin)
            for cell in list(session.cells):
                self._take_along(cell, layer, was, volume)
            session.fit_slice()
            session.viewer.reset_view()
        self.voxel_size.value = ""  # the layer holds the answer now
        session.choose_image(layer)
        return volume

    def _take_along(self, cell: OpenCell, image: Layer, was: Volume, now: Volume) -> None:
        """A tracing stays on the image if it was made on it, or else if it lay on its neurites."""
        frame, shown = np.diag([*now.voxel / was.voxel, 1]), self._session.own(cell.shown).cell
        frame[:3, 3] = now.origin - was.origin * frame.diagonal()[:3]
        is_made_on_it = self._session.autosave.images.get(cell) is image
        if not (is_made_on_it and shown.steps_coded(TRACED)):
            before = overlap.contrast(shown, was)
            if before < overlap.ON_NEURITES or overlap.contrast(shown, now) >= before:
                return
        if not np.allclose(frame, np.eye(4)):
            for version in cell.versions:
                version.edit(placed(version.cell, frame, by="its image's voxel size"))
            warn(
                "rescaled_with_image",
                "{name} was rescaled with the image, so that the two stay aligned",
                name=cell.shown.label,
            )

    def _on_answered(self) -> None:
        if self.voxel_size.value.strip() or self.axes.value.strip():
            self._attempt(lambda: f"The voxel size is {listed(self.volume().voxel)} µm.")

    def _on_part_chosen(self) -> None:
        def show() -> str:
            layer, part = self._session.image, self._session.image.metadata[PART]
            chosen = {"channel": self.channel.value, "time": self.time.value}
            show_part(layer, dataclasses.replace(part, **chosen))
            return f"Tracing and measuring now use {layer.name}."

        self._attempt(show)

    def _on_scene_chosen(self) -> None:
        def show() -> str:
            viewer, old = self._session.viewer, self._session.image
            path = Path(old.metadata[PART].source["path"])
            data, state, _ = read_part(path, self.scene.value).layer_data()
            with self._session.keeping_choice():
                viewer.layers.remove(old)
                viewer.add_image(data, **state)
            viewer.reset_view()
            return f"Tracing and measuring now use {state['name']}."

        self._attempt(show)
