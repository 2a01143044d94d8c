"""Choosing the membrane potential among the voltage channels of an acquisition."""

from collections.abc import Collection, Mapping

import numpy as np

from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.notes import note
from napari_morphdiam.recordings.reading.headings import heading_of
from napari_morphdiam.tree.arrays import Floats


def membrane_channel(volts: Mapping[str, Floats], name: str, wanted: str | None) -> str:
    """Unless one is `wanted`, take the first that rests where a cell does, and the soma's before
    any.
    """
    if wanted is not None:
        return channel_named(wanted, volts, name)
    resting = [channel for channel in volts if -0.12 < np.nanmedian(volts[channel]) < -0.02]
    candidates = resting or list(volts)
    headings = [heading_of(channel) for channel in candidates]
    candidates = (
        [heading.text for heading in headings if heading.is_soma]
        or [heading.text for heading in headings if not heading.is_elsewhere]
        or candidates
    )
    if len(candidates) > 1:
        note("assumed_channel", about=name, candidates=", ".join(candidates), first=candidates[0])
    return candidates[0]


def channel_named(wanted: str, channels: Collection[str], name: str) -> str:
    """Find the channel by its name, with or without its unit, or else by its place among them,
    counted from 1.
    """

    def plain(text: str) -> str:
        return "".join(text.lower().split())

    for spelling in (plain, lambda text: plain(text).partition("(")[0].partition("[")[0]):
        if found := [channel for channel in channels if spelling(channel) == plain(wanted)]:
            return found[0]
    if wanted.strip().isdecimal() and 1 <= int(wanted) <= len(channels):
        return list(channels)[int(wanted) - 1]
    text = "it has no voltage channel {wanted!r}; choose from {channels}, or count them from 1"
    raise refused("no_such_channel", text, about=name, wanted=wanted, channels=list(channels))


def not_current_clamp(name: str) -> MorphdiamError:
    return MorphdiamError(
        f"{name}: the file has no unclamped membrane potential, so it may be a voltage-clamp "
        "recording; give a current-clamp recording"
    )
