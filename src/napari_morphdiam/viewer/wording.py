"""The library's remedies name the command's flags. In the window they name the controls."""

import re

#: The labels of the repairs, by the option of `repair` that each sets.
REPAIRS = {
    "add_soma": "Add a soma",
    "reroot": "Re-root at the soma",
    "join": "Join loose pieces",
    "drop_pieces": "Drop loose pieces",
    "reduce_soma": "Reduce the soma to one point",
    "undo_z_jumps": "Undo z jumps",
    "drop_repeats": "Drop repeated points",
    "merge_doubled": "Merge doubled cable",
    "split_forks": "Split multifurcations",
    "prune_spurs": "Prune spurs under (µm)",
    "resample": "Resample every (µm)",
    "stretch_z": "Stretch z by",
    "soma_node": "Soma at node",
    "soma_radius": "Soma radius (µm)",
    "widest_gap": "Widest gap to join (µm)",
    "units": "Units",
    "voxel_size": "Voxel size (µm)",
}
_PREDICTING = {
    "only_missing": "Fill only missing diameters",
    "include_axon": "Taper the axon too",
    "keep_initial": "Keep the initial diameters",
    "placeholder": "Placeholder (µm)",
}
_MODELLING = {
    "axon": "Axon",
    "rest": "Rest",
    "current": "Current",
    "start": "Start",
    "duration": "Duration",
    "fit_from": "Fit from",
    "fit_to": "Fit to",
}
_STEPS = {
    "Check": REPAIRS,
    "Diameters": _PREDICTING,
    "Score": {"all_trees": "Pair and score all trees"},
    "Model": _MODELLING,
}
_PHRASES = {
    "--reroot starts the test": "“Root the test like the gold standard” starts it",
    "choose another folder, or ask to overwrite (--overwrite)": "choose another folder",
    ", or ask to overwrite (--overwrite)": "",
    "allow more with --timeout, or export": "export",
    "`convert --standard`": "the command `morphdiam convert`",
    "`morphdiam repair` with ": "",
    ", as in --current '200 pA' --start '25 ms' --duration '2 ms'": "",
    "--keep-spines keeps": "the command `morphdiam trace` can keep",
}
_FLAG = re.compile(
    r"(?P<verb>\b(?:run|pass|see) )?`?(?:(?:morphdiam )?(?:repair|predict) )?"
    r"(?<![\w-])--(?P<name>[a-z-]+)(?: (?P<value>X,Y,Z|R\b|[nmu]m\b|drop\b|\d[\d.]*\d|\d))?`?"
)


def for_the_window(text: str) -> str:
    for phrase, replacement in _PHRASES.items():
        text = text.replace(phrase, replacement)
    named: set[str] = set()

    def control(flag: re.Match[str]) -> str:
        name, value = flag["name"].replace("-", "_"), flag["value"]
        step = next((step for step, labels in _STEPS.items() if name in labels), None)
        if step is None:
            return flag[0]
        said = f"{'use ' if flag['verb'] else ''}“{_STEPS[step][name]}”"
        said += "" if value in (None, "X,Y,Z", "R") else f" set to {value}"
        where = "" if step in named else f" under {step}"
        named.add(step)
        return said + where

    return _FLAG.sub(control, text).replace("” under Diameters “", "” under Diameters, with “")
