"""What the metric tolerates, and its six presets."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from napari_morphdiam.messages import MorphdiamError, check_choice

WEIGHTINGS = ("degree", "uniform", "sqrt", "harmonic")


@dataclass(frozen=True)
class Thresholds:
    """Lengths are in the tracings' x and y units, once each z is multiplied by `z_scale`.

    Attributes
    ----------
    xy, z
        The radius and half height of the cylinder within which two nodes are near.
    xy_path_error, z_path_error
        How much two paths may differ, as a fraction of the gold one's length.
    z_in_length
        Whether that length is in 3D.
    spur_length
        End branches shorter than this are not scored.
    weighting
        A fork weighs its tips (`degree`), 1, their square root, or its branches' harmonic mean.
    terminal, terminal_path
        Within `terminal` of a missed tip, a test branch that overshoots is cut to fit, or one that
        stops short by at most `terminal_path` is accepted.
    rosettes
        The neuromuscular rule, by which a test axon may end in a rosette about the gold tip.
    """

    xy: float = 2.0
    z: float = 4.0
    z_scale: float = 1.0
    xy_path_error: float = 0.08
    z_path_error: float = 0.2
    z_in_length: bool = True
    spur_length: float = 0.0
    weighting: str = "degree"
    count_excess: bool = True
    terminal: float = 0.0
    terminal_path: float | None = None
    rosettes: bool = False

    def __str__(self) -> str:
        shown = {name: v for name, v in dataclasses.asdict(self).items() if v is not None}
        if not self.rosettes:
            del shown["rosettes"]
        return ", ".join(
            f"{name} {value:g}" if isinstance(value, float) else f"{name} {str(value).lower()}"
            for name, value in shown.items()
        )


def _preset(xy: float, z_scale: float, slices: float, *rest: float) -> Thresholds:
    xy_error, z_error, z_in_length, spur = rest
    return Thresholds(xy, slices * z_scale, z_scale, xy_error, z_error, bool(z_in_length), spur)


#: For the challenge's data, whose x and y are in pixels and whose z is in slices.
PRESETS = {
    "climbing_fiber": _preset(37.33, 8.8, 4, 0.075, 0.18, True, 0),
    "ca3": _preset(11, 1.52, 14, 0.08, 100, False, 23),
    "neocortical": _preset(4.76, 3.4, 5, 0.07, 0.18, False, 17),
    "neuromuscular": Thresholds(32, 0, 0, 0.04, 100, False, terminal=10, rosettes=True),
    "olfactory": _preset(3.94, 3.034, 5, 0.08, 0.2, True, 6),
    "visual_cortex": _preset(9, 2.93, 6, 0.08, 0.2, True, 50),
}


def about_preset(preset: str) -> str:
    return (
        f"the preset {preset} is for tracings in pixels and slices, and multiplies z by "
        f"{PRESETS[preset].z_scale:g}"
    )


def thresholds_for(preset: str | None, **changes: Any) -> Thresholds:
    """Return a preset, or the defaults in µm, with the `changes` that are not None."""
    start = Thresholds() if preset is None else PRESETS[check_choice(preset, PRESETS, "preset")]
    changes = {name: value for name, value in changes.items() if value is not None}
    check_choice(changes.get("weighting", start.weighting), WEIGHTINGS, "weighting")
    for name, value in changes.items():
        if not isinstance(value, str) and not 0 <= value < 1e12:
            raise MorphdiamError(f"the threshold {name} must be 0 or more, not {value}")
    return dataclasses.replace(start, **changes)
