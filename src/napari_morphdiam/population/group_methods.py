"""What a comparison of groups did, assumed and left out, in words."""

import pandas as pd

from napari_morphdiam.messages import Message, counted
from napari_morphdiam.population.statistics import ANIMAL_MEANS, MIXED, WELCH
from napari_morphdiam.version import __version__

_METHODS = {
    MIXED: "a linear mixed model with a random intercept for each animal, fitted by REML with "
    "statsmodels and tested with Satterthwaite's degrees of freedom, at most those of the animals "
    "where each animal was in one group",
    ANIMAL_MEANS: "an analysis of variance of the animals' means, within animals where those had "
    "cells in several groups",
    WELCH: "Welch's test, which assumes that the cells are independent",
}


def cautions_about(cells: pd.DataFrame, tests: pd.DataFrame, unread: int) -> list[Message]:
    cautions = []
    if "animal" not in cells:
        text = (
            "no animals are named, so the cells are assumed to be independent; if several came "
            "from one animal, the p values are too small, so name each cell's animal in the labels"
        )
        cautions.append(Message("independent_cells", text))
    elif len(shared := (n := cells.groupby("animal")["group"].nunique()).index[n > 1]):
        text = (
            "{count:# animal}, such as {example!r}, had cells in several groups, and the groups "
            "are compared within them; if those are different animals, give them different names"
        )
        cautions.append(Message("shared_animals", text, count=len(shared), example=shared[0]))
    if unread:
        text = "left out {count:# file} that could not be read"
        cautions.append(Message("cells_unread", text, count=unread))
    for column, text in (
        ("left_out", "left out {count:# broken cell}, such as {cell} ({cause})"),
        ("doubts", "tested {count:# cell} that should be checked, such as {cell} ({cause})"),
    ):
        if len(own := cells[cells[column] != ""]):
            cell, cause = own["cell"].iloc[0], own[column].iloc[0].partition(" | ")[0]
            text += f"; the column {column} of the table of cells names each"
            cautions.append(
                Message(f"cells_{column}", text, count=len(own), cell=cell, cause=cause)
            )
    if len(sizes := tests["measure"][tests["note"].str.contains("diameters")]):
        text = (
            "cells with predicted, placeholder or unknown diameters are left out of the tests of "
            "{measures}"
        )
        cautions.append(Message("unmeasured_diameters", text, measures=sizes.tolist()))
    if tests["p"].isna().all():
        text = "nothing could be tested: {cause}"
        cause = tests["note"].iloc[0].removeprefix("not tested: ")
        cautions.insert(0, Message("nothing_tested", text, cause=cause))
    return cautions


def methods_of(cells: pd.DataFrame, tests: pd.DataFrame, by: str, step: float) -> str:
    used, has_animals = cells[cells["left_out"] == ""], "animal" in cells
    sizes = [
        f"{name} ({counted(len(own), 'cell')}"
        + (f" from {counted(own['animal'].nunique(), 'animal')})" if has_animals else ")")
        for name, own in used.groupby("group", sort=False)
    ]
    sentences = [
        f"Morphometrics were computed with napari-morphdiam {__version__} and compared between "
        f"{', '.join(sizes[:-1])} and {sizes[-1]}."
    ]
    if broken := len(cells) - len(used):
        sentences.append(f"We excluded {counted(broken, 'cell')} with a broken or empty tracing.")
    if tests["note"].str.contains("diameters").any():
        sentences.append(
            "Measures that need diameters were taken only from cells in which those "
            "had been measured."
        )
    counts = tests["test"].value_counts()
    sentences += [
        f"We tested {counted(counts[method], 'measure')} by {words}."
        for method, words in _METHODS.items()
        if method in counts
    ]
    units = "the animals' mean curves" if has_animals else "the cells' curves"
    distance = "radial distance" if by == "radius" else "path distance"
    sentences.append(
        f"Sholl crossings were counted every {step:g} µm of {distance} from the soma, with zeros "
        f"beyond each cell's extent, and are shown as the mean and standard error of {units}."
    )
    if tests["p"].notna().any():
        sentences.append(
            "Whole curves were compared by an F test summed over all distances, with Box's "
            "correction for their correlation. All tests were two-sided, and p values were "
            f"corrected for {counted(int(tests['p'].count()), 'test')} by Holm's method; the 95% "
            "intervals are not corrected."
        )
    return " ".join(sentences)
