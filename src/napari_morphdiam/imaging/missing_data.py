"""Where an image has no data: NaN, and the blank of a lost tile, plane or border."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

# A line lies over a real background if under this share of it is black. This share of lines must.
_FEW_BLACK, _ENOUGH_LINES = 0.1, 0.4
# Pixels along the side of the smallest blank, by the share of the other pixels that have its value.
_SIDES = {0.02: 3, 0.3: 15}
# Beside a blank, the image has gone this share of the way to its background at once. Clipping and
# saturation fade into theirs.
_ABRUPT = 0.5


@dataclass(frozen=True)
class MissingData:
    """`ground` is the image's usual background, or NaN if that is itself black."""

    volume: Volume
    ground: float
    is_dark: bool

    @classmethod
    def judged_by(cls, volume: Volume, lines: Floats, *, is_dark: bool) -> "MissingData":
        """Judge from rows of voxels across the neurites."""
        lit = lines[(lines == 0).mean(axis=1) < _FEW_BLACK]
        if len(lit) < max(_ENOUGH_LINES * len(lines), 1):
            return cls(volume, np.nan, is_dark)
        ground = float(np.median(lit))
        is_mask = np.median(lit[:, lit.shape[1] // 2]) == ground  # those lines lie within the cell
        return cls(volume, np.nan if is_mask else ground, is_dark)

    def block(self, low: Floats, high: Floats) -> tuple[NDArray[Any], Ints, Mask | None]:
        """Read as `Volume.block` does, with background in place of what is missing, and also return
        where that is.
        """
        values, first = self.volume.raw_block(low, high)
        found = []
        if values.dtype.kind == "f" and not (is_finite := np.isfinite(values)).all():
            found.append(~is_finite)
        if np.isfinite(self.ground):
            # A blank is black, or else the extreme that lies away from the neurites.
            extreme = (np.fmax if self.is_dark else np.fmin).reduce(values, axis=None)
            blanks = (self._blank_in(values, level) for level in {0.0, float(extreme)})
            found += [blank for blank in blanks if blank is not None]
        if not found:
            return values, first, None
        missing = np.logical_or.reduce(found)
        level = np.nan_to_num(self.ground) if missing.all() else np.median(values[~missing])
        return np.where(missing, np.float32(level), values), first, missing

    def _blank_in(self, values: NDArray[Any], level: float) -> Mask | None:
        from scipy.ndimage import maximum_filter

        is_level = values == level
        if level == self.ground or not (is_level[1:, 1:] & is_level[:-1, :-1]).any():
            return None
        blank = _squares_in(is_level, 3)
        chance = (is_level & ~blank).sum() / max((~blank).sum(), 1)
        side = next((side for most, side in _SIDES.items() if chance < most), None)
        if side is None or not (blank := blank if side == 3 else _squares_in(blank, side)).any():
            return None
        is_other = ~blank & np.isfinite(values)
        if not len(rim := values[maximum_filter(blank, (3, 3, 1)) & is_other]):
            return blank
        ground = min(abs(self.ground - level), abs(np.median(values[is_other]) - level))
        return blank if abs(np.median(rim) - level) > _ABRUPT * ground > 0 else None


def _squares_in(mask: Mask, side: int) -> Mask:
    from scipy.ndimage import maximum_filter, minimum_filter

    return np.asarray(maximum_filter(minimum_filter(mask, (side, side, 1)), (side, side, 1)))
