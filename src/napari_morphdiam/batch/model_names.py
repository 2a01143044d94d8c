"""Names that let all the models of one run be loaded side by side."""

from collections.abc import Sequence
from pathlib import Path

from napari_morphdiam.batch.output_paths import output_paths_in
from napari_morphdiam.io.formats import stem_of
from napari_morphdiam.simulation.naming import distinct_names


def model_names(files: Sequence[Path]) -> list[str | None]:
    """Return None for each file whose model keeps its default name."""
    places = [place.as_posix() for place in output_paths_in(Path(), files)]
    return distinct_names([stem_of(file) for file in files], places)
