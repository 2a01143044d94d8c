"""The blur that diffraction allows, from what a file says of its objective and its light."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_morphdiam.tree.scaling import micrometres_in

# The full width at half maximum, in wavelengths over the aperture: of a wide field, of a confocal
# microscope with its pinhole at about one Airy unit, and of two-photon excitation.
_WIDE, _CONFOCAL, _TWO_PHOTON = 0.51, 0.45, 0.38
_INFRARED = 0.69  # µm
# Fiji keeps the microscope's own notes as lines of "key = value".
_APERTURE = r"(?:lens ?NA|numerical ?aperture|objective ?NA|NAValue)"
_EXCITATION, _EMISSION = r"excitation ?wavelength", r"emission ?wavelength"


def blurs_in(ome: str | bytes | None, notes: Any) -> tuple[float, ...]:
    """Return the blur of each channel in µm, or NaN; from OME-XML, or else from ImageJ's notes."""
    if ome:
        return _from_ome(ome)
    if not isinstance(notes, str):
        return ()
    aperture, excited, emitted = (
        _numbers(re.findall(rf"(?im){key}[ #\d]*=\s*([\d.]+)\s*$", notes))
        for key in (_APERTURE, _EXCITATION, _EMISSION)
    )
    # Which line is of which channel differs by maker, so all get the middle one.
    return (blur_of(aperture, excited / 1000, emitted / 1000, ""),)


def of_channel(blurs: Sequence[float], channel: int | None) -> float | None:
    blur = blurs[min(channel or 0, len(blurs) - 1)] if blurs else np.nan
    return blur if blur > 0 else None


def _from_ome(text: str | bytes) -> tuple[float, ...]:
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(text)
    except (SyntaxError, ValueError):
        return ()
    objectives, used = root.findall(".//{*}Objective"), root.find(".//{*}ObjectiveSettings")
    if used is not None:
        objectives = [one for one in objectives if one.get("ID") == used.get("ID")]
    aperture = _numbers([one.get("LensNA") for one in objectives if len(objectives) == 1])
    blurs = []
    for channel in root.findall(".//{*}Channel"):
        excited, emitted = (
            _numbers([channel.get(key)]) * (micrometres_in(channel.get(f"{key}Unit", "nm")) or 0)
            for key in ("ExcitationWavelength", "EmissionWavelength")
        )
        blurs.append(blur_of(aperture, excited, emitted, channel.get("AcquisitionMode", "")))
    return tuple(blurs)


def _numbers(texts: Sequence[str | None]) -> float:
    """Return the median of those that are positive."""
    numbers = [float(text) for text in texts if text and re.fullmatch(r"\d+\.?\d*|\.\d+", text)]
    return float(np.median([number for number in numbers if number > 0] or [np.nan]))


def blur_of(aperture: float, excited: float, emitted: float, mode: str) -> float:
    """The wavelengths are in µm, and `mode` is an acquisition mode as OME names it."""
    if _INFRARED < excited < 2 and not emitted > excited:
        factor, wavelength = _TWO_PHOTON, excited
    elif "MultiPhoton" in mode:
        factor, wavelength = _TWO_PHOTON, 1.8 * emitted
    else:
        factor = _WIDE if mode == "WideField" else _CONFOCAL
        wavelength = emitted if emitted > 0 else excited
    return (
        factor * wavelength / aperture if 0.05 < aperture < 1.8 and 0.3 < wavelength < 2 else np.nan
    )
