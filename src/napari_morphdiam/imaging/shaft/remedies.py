"""Why few diameters are trusted, and the one thing from the user that would change that."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_morphdiam.imaging.shaft.blur import GIVEN_ERROR, Blur
from napari_morphdiam.imaging.shaft.node_status import TRUSTED
from napari_morphdiam.imaging.shaft.profile_data import ProfileData
from napari_morphdiam.imaging.shaft.thickness import Thickness, thickness_of

# The share of the cable that must gain trust, for a question to be worth asking.
_WORTH_ASKING = 0.25
_SCALE_ERROR_BY_HAND = 0.05

_BY_HAND = "set a few diameters by hand, and measure again"
_REASONS = {
    "stain": "the image does not show whether the stain fills the cell; use {option:stain}",
    "blur": "the neurites are hardly wider than the blur; use {option:blur}, or " + _BY_HAND,
    "diameters": "the image does not settle their common scale; " + _BY_HAND,
    "saturated": "the image is saturated; take it again with less gain, or " + _BY_HAND,
    "faint": "the neurites hardly stand out from the noise",
    "crossing": "the neurites lie too close together",
    **dict.fromkeys(("fork", "tip"), "the branches are too short"),
    "outside": "the neurites lie outside the image, or at its edge",
    "unresolved": "the neurites are too thin for this microscope",
}


def lack_of(profile_data: ProfileData, thickness: Thickness, *, is_blur_given: bool) -> str | None:
    """Try each answer that the user could give, the easiest first."""
    counts = profile_data.is_seen & profile_data.stretches.is_clear

    def helps(other: Thickness) -> bool:
        gains = 1.0 * (other.confidences >= TRUSTED) - (thickness.confidences >= TRUSTED)
        return bool(gains[counts].sum() > _WORTH_ASKING * counts.sum())

    stained = replace(thickness, chances=1.0 * (thickness.chances == thickness.chances.max()))
    if not helps(replace(stained, scale_errors=np.full(3, _SCALE_ERROR_BY_HAND))):
        return None
    if helps(stained):
        return "stain"
    blur = Blur(thickness.sigma, GIVEN_ERROR)
    return (
        "blur"
        if not is_blur_given and helps(thickness_of(profile_data, blur, None))
        else "diameters"
    )


def reason_for(lack: str | None, shares: Mapping[Any, float]) -> str:
    """Return a message's template, given the share of the nodes that have each status."""
    # Every cell has forks and tips, so they are the cause only if there is little else.
    status = max(shares, key=lambda name: shares[name] / (5 if name in ("fork", "tip") else 1))
    cause = status if lack is None or (lack, status) == ("diameters", "saturated") else lack
    return _REASONS.get(cause, "the neurites are too irregular, noisy or unevenly stained")
