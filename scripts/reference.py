"""Write the reference pages of the manual from the code. Run with `make reference`."""

from pathlib import Path

from napari_morphdiam.features.registry import measures_per

DOCS = Path(__file__).parents[1] / "docs"
_NOTE = "<!-- Written by `make reference`; change the code, not this page. -->"
_LEVELS = {
    "node": "Per node",
    "branch": "Per branch\n\nFrom a stem or a fork to the next fork or tip.",
    "fork": "Per fork\n\nWhat compares two children is undefined where there are more.",
    "neurite": "Per neurite, and per cell\n\nA cell's row pools its trees, in columns such as "
    "`dendrite_length_um`.",
    "soma": "The soma, in a cell's row",
}


def definitions():
    lines = ["# Definitions of the measures", "", _NOTE, ""]
    lines += ["† needs diameters. [Morphometrics](morphometrics.md) says how to get them."]
    for level, heading in _LEVELS.items():
        lines += ["", f"## {heading}", "", "| Column | Unit | Definition |", "|---|---|---|"]
        lines += [
            f"| `{column}`{' †' * measure.uses_diameters} | {measure.unit} | {measure.definition} |"
            for column, measure in measures_per(level).items()
        ]
    return lines


def pages():
    return {DOCS / "definitions.md": "\n".join([*definitions(), ""])}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
