"""The options that a message can recommend, and what each front calls them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple


class Front(Enum):
    PYTHON = "python"
    COMMAND = "command"
    WINDOW = "window"
    #: The window's list of problems, which stands right above the repairs.
    CHECK_STEP = "check step"


class Action(NamedTuple):
    """One piece of work as a function, as a command, and as a step of the workbench."""

    function: str
    command: str
    step: str


@dataclass(frozen=True)
class Option:
    """An option of an action. Its keyword and its flag follow from its name, unless it gives them.

    `label` is that of its control, and is empty if the window has none. `metavar` is None for a
    switch. `help` serves as both the command's help and the control's tooltip.
    """

    action: str
    label: str = ""
    metavar: str | None = None
    help: str = ""
    keyword: str | None = None
    flag: str | None = None
    is_in_python: bool = True


ACTIONS = {
    "read": Action("read", "convert", "Check"),
    "write": Action("write", "convert", ""),
    "trace": Action("trace_cell", "trace", "Trace"),
    "check": Action("check", "check", "Check"),
    "repair": Action("repair", "repair", "Check"),
    "measure": Action("measure", "measure", "Diameters"),
    "predict": Action("predict", "predict", "Diameters"),
    "fit": Action("fit", "fit", "Diameters"),
    "score": Action("score", "score", "Score"),
    "classify": Action("classify", "classify", ""),
    "fit_membrane": Action("fit_membrane", "fit-membrane", "Model"),
    "export": Action("export", "export", "Model"),
    "simulate": Action("simulate", "simulate", "Model"),
    "build": Action("build", "build", ""),
}

OPTIONS = {
    "units": Option(
        "read", "Units", "UNIT", "The unit of the file's coordinates and radii: nm, um, mm or m."
    ),
    "voxel_size": Option(
        "read",
        "Voxel size (µm)",
        "X,Y,Z",
        "The voxel size in µm, for a file whose coordinates are in voxels.",
    ),
    "section_types": Option(
        "read",
        "",
        "NAME=TYPE",
        "For a hoc file, which sections are soma, axon, basal or apical, as in "
        "'ap=axon,section[0]=soma'.",
    ),
    "standard": Option("write"),
    "add_soma": Option(
        "repair",
        "Add a soma",
        help="If there is no soma, turn an unusually thick part, or otherwise the root, into one.",
    ),
    "soma_node": Option("repair", "Soma at node", "ID", "Make the node with this id the soma."),
    "soma_radius": Option("repair", "Soma radius (µm)", "R", "Give the soma this radius, in µm."),
    "reroot": Option("repair", "Re-root at the soma", help="Make the soma the root of the tree."),
    "join": Option(
        "repair", "Join loose pieces", help="Join each loose piece to the cell by its nearest end."
    ),
    "widest_gap": Option(
        "repair",
        "Widest gap to join (µm)",
        "UM",
        "Do not join pieces across a gap wider than this, in µm.",
    ),
    "drop_pieces": Option(
        "repair", "Drop loose pieces", help="Delete the pieces that are not connected to the cell."
    ),
    "reduce_soma": Option(
        "repair",
        "Reduce the soma to one point",
        help="Replace a soma of several nodes with one point, which all programs interpret alike.",
    ),
    "undo_z_jumps": Option(
        "repair", "Undo z jumps", help="Remove sudden jumps in z, such as a slip of focus causes."
    ),
    "undo_xy_jumps": Option(
        "repair",
        "Undo xy jumps",
        help="Remove leaps across the image, such as a stray click or a wrong parent causes.",
    ),
    "unify_types": Option(
        "repair", "Unify types", help="Give each dendrite one type from the soma to its tips."
    ),
    "stretch_z": Option(
        "repair",
        "Stretch z by",
        "FACTOR",
        "Multiply depths by this to undo shrinkage, such as 2 if the slice shrank to half.",
    ),
    "drop_repeats": Option(
        "repair", "Drop repeated points", help="Delete nodes that lie exactly on their parent."
    ),
    "merge_doubled": Option(
        "repair", "Merge doubled cable", help="Merge stretches of neurite that were traced twice."
    ),
    "prune_spurs": Option(
        "repair",
        "Prune spurs under (µm)",
        "UM",
        "Delete terminal branches shorter than this, in µm.",
    ),
    "split_forks": Option(
        "repair",
        "Split multifurcations",
        help="Split branch points with three or more daughters into bifurcations.",
    ),
    "resample": Option(
        "repair",
        "Resample every (µm)",
        "UM",
        "Space the nodes about this far apart, in µm. Branch points and tips stay in place.",
    ),
    "confidence": Option("trace", "", "P"),
    "label": Option("trace", "", "N"),
    "keep_spines": Option("trace"),
    "align": Option("score", "Align and score"),
    "image_voxel_size": Option("score", "Image's voxel size (µm)", "X,Y,Z"),
    "scene": Option("trace", "Scene", "NUMBER"),
    "blur": Option("measure", "Blur, FWHM (µm)", "UM"),
    "stain": Option("measure", "Stain", "KIND"),
    "cell_type": Option("predict", "Cell type", "TYPE"),
    "only_missing": Option("predict", "Fill only missing diameters"),
    "include_axon": Option("predict", "Taper the axon too"),
    "keep_initial": Option("predict", "Keep the initial diameters"),
    "placeholder": Option("predict", "Placeholder (µm)", "D"),
    "all_trees": Option("score", "Pair and score all trees"),
    "reroot_test": Option(
        "score", "Root the test like the gold standard", keyword="reroot=True", flag="--reroot"
    ),
    "labels": Option("classify", "", "CSV", is_in_python=False),
    "current": Option("fit_membrane", "Current", ""),
    "start": Option("fit_membrane", "Start", ""),
    "duration": Option("fit_membrane", "Duration", ""),
    "fit_from": Option("fit_membrane", "Fit from", ""),
    "fit_to": Option("fit_membrane", "Fit to", ""),
    "input_resistance": Option("fit_membrane", "Or input resistance", ""),
    "time_constant": Option("fit_membrane", "and time constant", ""),
    "rm": Option("fit_membrane", "Hold RM", ""),
    "cm": Option("fit_membrane", "Hold CM", ""),
    "ra": Option("fit_membrane", "Hold RA", ""),
    "rest": Option("fit_membrane", "", ""),
    "sweeps": Option("fit_membrane", "Sweeps", "NUMBERS"),
    "channel": Option("fit_membrane", "Channel", "NAME"),
    "steady": Option("fit_membrane", "Match the steady input resistance"),
    "clamp": Option("simulate", "Clamp to", ""),
    "axon": Option("simulate", "Axon", ""),
    "spine_density": Option(
        "simulate",
        "Spines per µm",
        "",
        keyword='membrane=md.Membrane(spine_density="traced", spine_area=...)',
    ),
    "d_lambda": Option("simulate", "d-lambda", ""),
    "timeout": Option("simulate", "", ""),
    "overwrite": Option("export"),
    "summary": Option("build", "", "FILE", is_in_python=False),
    "diameters": Option("build", "", ""),
    "build_merging": Option(
        "build", keyword='repairs={"merge_doubled": True}', flag="--merge-doubled"
    ),
}


def flag_of(name: str) -> str:
    return OPTIONS[name].flag or "--" + name.replace("_", "-")


def option_words(front: Front, chosen: Mapping[str, str], *, with_action: bool) -> str:
    """Name options of one action, each with its value or with an empty one."""
    options = [OPTIONS[name] for name in chosen]
    action = ACTIONS[options[0].action]
    if front is Front.PYTHON and all(option.is_in_python for option in options):
        words = ", ".join(_as_argument(*item) for item in chosen.items())
        return f"md.{action.function}({words})" if with_action else words
    if front in (Front.WINDOW, Front.CHECK_STEP) and all(option.label for option in options):
        words = " and ".join(
            f"“{OPTIONS[name].label}”" + f" set to {value}" * bool(value)
            for name, value in chosen.items()
        )
        if front is Front.CHECK_STEP and action.step == "Check":
            return words
        # A file is opened without controls, so those of reading are always somewhere else.
        return f"{words} under {action.step}" if with_action or action.function == "read" else words
    words = " ".join(_as_flag(*item) for item in chosen.items())
    if front is not Front.COMMAND:
        return f"the command `morphdiam {action.command} {words}`"
    return f"{action.command} {words}" if with_action else words


def action_words(front: Front, name: str) -> str:
    action = ACTIONS[name]
    if front is Front.PYTHON:
        return f"md.{action.function}"
    if front is Front.COMMAND:
        return action.command
    title = name.replace("_", " ").capitalize()
    return f"the {title} step" if title == action.step else f"{title} under {action.step}"


def _as_argument(name: str, value: str) -> str:
    option = OPTIONS[name]
    if option.keyword or option.metavar is None:
        return option.keyword or f"{name}=True"
    try:
        float(value)
    except ValueError:
        return f'{name}="{value}"' if value else f"{name}=..."
    return f"{name}={value}"


def _as_flag(name: str, value: str) -> str:
    value = f"'{value}'" if " " in value else value
    return f"{flag_of(name)} {value or OPTIONS[name].metavar or ''}".rstrip()
