"""Current-clamp recordings as sweeps, from text tables and from ABF and NWB files."""

from napari_morphdiam.recordings.reading.formats import SUFFIXES, read_sweeps
from napari_morphdiam.recordings.reading.table import sweeps_of_table

__all__ = ["SUFFIXES", "read_sweeps", "sweeps_of_table"]
