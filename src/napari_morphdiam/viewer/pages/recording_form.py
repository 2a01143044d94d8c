"""The controls that fit the membrane to a recording, and the plot of that fit."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit

from napari_morphdiam.figures.traces import draw_fit
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading import SUFFIXES
from napari_morphdiam.recordings.result import MembraneFit
from napari_morphdiam.simulation.description.membrane import SPECIFIC
from napari_morphdiam.viewer.controls.canvas import Canvas
from napari_morphdiam.viewer.controls.layout import Fold, Form, line, plain_label, text_field
from napari_morphdiam.viewer.pages.sweep_picker import SweepPicker

# Each argument's label, what an empty field means, and its tooltip.
_FIELDS = {
    "sweeps": (
        "Sweeps",
        "all that can be fitted",
        "Type the numbers of the sweeps to choose from, such as 1-3, 7, or click them in the plot.",
    ),
    "channel": (
        "Channel",
        "the membrane potential",
        "Type the name of the voltage channel to read, or click its plot.",
    ),
    "current": (
        "Current",
        "from the file",
        "Type the injected current, such as 200 pA, or one current for each file or sweep, "
        "separated by commas.",
    ),
    "start": (
        "Start",
        "from the file",
        "Type the time in the recording at which the current starts, such as 25 ms.",
    ),
    "duration": ("Duration", "from the file", "Type how long the current lasts, such as 2 ms."),
    "fit_from": (
        "Fit from",
        "after the artefact",
        "Type the time in the recording at which the fit starts, such as 30 ms.",
    ),
    "fit_to": (
        "Fit to",
        "500 ms after the end",
        "Type the time in the recording at which the fit ends, such as 130 ms.",
    ),
    "input_resistance": (
        "Or input resistance",
        "such as 120 Mohm",
        "If you have no recording, type the input resistance with its unit, and the time "
        "constant below.",
    ),
    "time_constant": (
        "and time constant",
        "such as 18 ms",
        "If you have no recording, type the membrane time constant with its unit.",
    ),
}


class RecordingForm:
    def __init__(self, viewer: Any, *buttons: Any) -> None:
        self.files = FileEdit(
            label="Recordings",
            mode=FileDialogMode.EXISTING_FILES,
            filter=f"Recordings ({' '.join(f'*{suffix}' for suffix in SUFFIXES)});;All files (*)",
            tooltip=(
                "Choose current-clamp recordings from this cell's soma, as text, CSV, ABF or NWB "
                "files."
            ),
        )
        self.fields = {key: text_field(*described) for key, described in _FIELDS.items()}
        self.holds = {
            key: CheckBox(
                text=f"Hold {key.upper()}",
                tooltip=(
                    f"Keep {key.upper()} at the value in its field above, instead of fitting it."
                ),
            )
            for key in SPECIFIC
        }
        self.steady = CheckBox(
            text="Match the steady input resistance",
            tooltip="If the recording sags, give the passive model its steady input resistance, "
            "and not that of the membrane at rest.",
        )
        self.picker = SweepPicker(viewer, self.fields["sweeps"], self.fields["channel"])
        self.files.changed.connect(lambda: self.picker.show_files(self._paths()))
        self.plot, self.summary = Canvas(viewer, height=250), plain_label()
        self.fold = Fold("Fit the membrane to a recording", self.files)
        self.fold.add(self.picker, Form(*self.fields.values(), self.steady))
        self.fold.add(line(*self.holds.values()), line(*buttons))
        self.show(None)

    def arguments(self) -> dict[str, Any]:
        """Return the arguments for `fit_membrane`, less the held values."""
        given = {key: text for key, edit in self.fields.items() if (text := edit.value.strip())}
        files = self._paths()
        if bool(files) == bool(given.keys() & {"input_resistance", "time_constant"}):
            raise MorphdiamError(
                "either choose a recording, or type an input resistance and a time constant"
            )
        return {"recordings": files, "steady": self.steady.value, **given}

    def _paths(self) -> list[Path]:
        """The field joins names with commas, which a name may hold too."""
        paths: list[Path] = []
        for part in filter(None, self.files.line_edit.value.strip().split(", ")):
            if paths and not paths[-1].is_file():
                part = f"{paths.pop()}, {part}"
            paths.append(Path(part).expanduser())
        return paths

    def held(self) -> list[str]:
        return [key for key, box in self.holds.items() if box.value]

    def show(self, fit: MembraneFit | None) -> None:
        self.plot.plot(partial(draw_fit, traces=fit.traces) if fit else None)
        self.summary.setText(str(fit or ""))
        self.summary.setVisible(fit is not None)
