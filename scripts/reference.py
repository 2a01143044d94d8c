"""Write the reference pages of the manual from the code. Run with `make reference`."""

import inspect
import re
from pathlib import Path

from napari_morphdiam.features.measures import measures_per
from scripts import interface

DOCS = Path(__file__).parents[1] / "docs"
PROMISES = DOCS.parent / "tests/stored/interface.txt"
_NOTE = "<!-- Written by `make reference`; change the code, not this page. -->"
_LEVELS = {
    "node": "Per node",
    "branch": "Per branch\n\nFrom a stem or a fork to the next fork or tip.",
    "fork": "Per fork\n\nWhat compares two children is undefined where there are more.",
    "neurite": "Per neurite, and per cell\n\nA cell's row pools its trees, in columns such as "
    "`dendrite_length_um`.",
    "soma": "The soma, in a cell's row",
}
_GUIDE = """
## The ten names that most users need

| Name | What it does |
|---|---|
| [`md.read`](#mdread) | Reads a cell from a file in any format. |
| [`md.write`](#mdwrite) | Writes a cell, usually as SWC. |
| [`md.check`](#mdcheck) | Lists the problems of a tracing. |
| [`md.repair`](#mdrepair) | Repairs them. |
| [`md.measure`](#mdmeasure) | Measures the diameters in an image. |
| [`md.predict`](#mdpredict) | Predicts the diameters that a tracing lacks. |
| [`md.morphometrics`](#mdmorphometrics) | Tabulates lengths, angles and other measures. |
| [`md.Membrane`](#mdmembrane) | Holds RM, CM, RA and the spines. |
| [`md.simulate`](#mdsimulate) | Runs the cell in NEURON or MOOSE. |
| [`md.export`](#mdexport) | Writes a model that runs without this package. |

## Names that are easily confused

| To do this | Use |
|---|---|
| Fit RM, CM and RA to a recording | `md.fit_membrane` |
| Fit equations for diameters to measured cells | `md.fit` |
| Compare a tracing with a gold standard | `md.score` |
| Test how well a measured cell's diameters are predicted | `md.evaluate` |
| Simulate one cell with its own and with predicted diameters | `md.compare` |
| Test whether groups of cells differ | `md.compare_groups` |
| Trace one path through points that you give | `md.trace` |
| Trace a whole cell, or all the cells of an image | `md.trace_cell`, `md.trace_cells` |
| Get predicted diameters together with their uncertainty | `md.estimate` |
"""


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


def commands():
    lines = ["# Commands", "", _NOTE]
    for name, command in interface.commands():
        text = command.get_help(command.context_class(command, info_name=name, terminal_width=96))
        lines += ["", f"## {name}", "", "```text", text, "```"]
    return lines


def _call(name, thing):
    def shown(parameter):
        default = parameter.default
        if default is not parameter.empty and (callable(default) or "<" in repr(default)):
            default = ...
        return parameter.replace(annotation=parameter.empty, default=default)

    if (parameters := interface.parameters_of(thing)) is None:
        return name
    return f"{name}{inspect.Signature(list(map(shown, parameters)))}".replace("Ellipsis", "...")


def _prose(thing):
    text, *described = re.split(r"(?:Parameters|Attributes)\n-+\n", inspect.getdoc(thing) or "")
    items = []
    for line in "".join(described).splitlines():
        items.append(line[2:] if line.startswith(" ") or not line else f"- `{line}`:")
    return "\n".join([text.strip(), "", *items]).strip()


def _entry(name, thing):
    lines = ["", f"### {name}", ""]
    if (call := _call(name, thing)) != name:
        lines += [f"`{call}`", ""]
    lines.append(_prose(thing))
    if inspect.isclass(thing):
        fields = [] if interface.is_made_by_users(thing) else interface.fields_of(thing)
        named = [f"`{field}`" for field in fields if not re.search(rf"\b{field}\b", lines[-1])]
        listed = [f"- {', '.join(named)}"] if named else []
        for key, member in interface.members_of(thing):
            said = " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
            listed.append(f"- `{_call(key, member)}`{f': {said}' if said else ''}")
        lines += ["", *listed] if listed else []
    return lines


def api():
    lines = ["# Python API", "", _NOTE, "", "After `import napari_morphdiam as md`. "]
    lines[-1] += "What is not listed here is private, and may change."
    lines += _GUIDE.splitlines()
    things = list(interface.public_objects())
    for heading, chosen in {
        "Functions": [pair for pair in things if not inspect.isclass(pair[1])],
        "Classes": [pair for pair in things if inspect.isclass(pair[1])],
        "Hooks": interface.hook_specifications(),
    }.items():
        lines += ["", f"## {heading}", *(line for pair in chosen for line in _entry(*pair))]
    return lines


def pages():
    written = (definitions, commands, api)
    return {DOCS / f"{page.__name__}.md": "\n".join([*page(), ""]) for page in written}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    # Only ever added to, so that a test fails when something is taken away.
    promises = {*PROMISES.read_text().splitlines(), *interface.promises()}
    PROMISES.write_text("".join(f"{line}\n" for line in sorted(promises)))
