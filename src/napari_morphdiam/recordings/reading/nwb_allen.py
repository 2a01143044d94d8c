"""NWB 1 as the Allen Cell Types Database has it, which pynwb does not read."""

import re
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.stimulus import stimulus_of
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.tree.arrays import Floats

# No potential in mV, and no current in pA, stays below these.
_SURELY_VOLTS, _SURELY_AMPERES = 1, 1e-7


def allen_sweeps(file: Any, name: str) -> list[Sweep]:
    """Return the current-clamp sweeps of an open HDF5 file."""
    responses, currents = (
        file.get("acquisition/timeseries", {}),
        file.get("stimulus/presentation", {}),
    )
    numbers = [
        int(key[6:]) for key in responses if re.fullmatch(r"Sweep_\d+", key) and key in currents
    ]
    if not numbers:
        raise MorphdiamError(
            f"{name}: NWB 1 files can be read only if they are from the Allen Cell Types Database; "
            "convert the file to NWB 2, or export it as text"
        )
    # Sweeps of millions of samples share their times.
    clocks: dict[tuple[int, float], Floats] = {}
    sweeps = []
    for number in sorted(numbers):
        response, current = responses[f"Sweep_{number}"], currents[f"Sweep_{number}"]
        kind = str(response.attrs.get("ancestry", ""))
        is_in_volts = "v" in str(response["data"].attrs.get("unit", "")).lower()
        if "VoltageClamp" in kind or not ("CurrentClamp" in kind or is_in_volts):
            continue
        volts, amperes = _in_si(response, _SURELY_VOLTS), _in_si(current, _SURELY_AMPERES)
        count, rate = min(len(volts), len(amperes)), float(response["starting_time"].attrs["rate"])
        times = clocks.setdefault((count, rate), np.arange(count) / rate)
        stimulus = stimulus_of(times, amperes[:count])
        sweeps.append(stimulus.sweep(f"{name} sweep {number}", times, volts[:count], number))
    return sweeps


def _in_si(series: Any, surely_si: float) -> Floats:
    """Early files store SI units beside a conversion that must not be applied."""
    values: Floats = np.asarray(series["data"], dtype=float)
    if np.nanmax(np.abs(values), initial=0) < surely_si:
        return values
    return values * float(f"{series['data'].attrs['conversion']:.7g}")
