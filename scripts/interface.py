"""The public interface, read from the code: functions, classes, hooks and commands."""

import dataclasses
import inspect

import typer

import napari_morphdiam as md
from napari_morphdiam import hooks
from napari_morphdiam.cli import app

# What the package's own modules share, and that users are not promised.
_INTERNAL = {
    "Estimate": {"about_type", "advice"},
    "Fit": {"apical", "basal", "nodes", "regressions"},
    "Simulation": {"labels"},
    "Membrane": {"along", "by_part", "has_spines", "of", "spines_per_length", "written"},
    "Morphology": {
        "copies_of",
        "rearranged",
        "standing_notes",
        "steps_coded",
        "with_notes",
        "with_provenance",
    },
    "Note": {"kind"},
}
_SETTINGS = {field.name for field in dataclasses.fields(md.Settings)}
_PREDICTION = set(inspect.signature(md.estimate).parameters) - {"cell"}
# These were released with `**options`. They keep that promise while they take all that it took.
_SPELLED_OUT = {
    **dict.fromkeys(("compare", "export", "fit_membrane", "simulate"), _SETTINGS),
    **dict.fromkeys(("to_moose", "to_neuron"), _SETTINGS),
    **dict.fromkeys(("predict", "Measurement.filled"), _PREDICTION),
    "evaluate": _PREDICTION - {"measured"},
    "plot": {"neurites", "per", "x", "y", "by", "step"},
}


def public_objects():
    for prefix, module in (("md", md), ("md.topology", md.topology)):
        for name in module.__all__:
            if callable(thing := getattr(module, name)) and name != "hookimpl":
                yield f"{prefix}.{name}", thing


def hook_specifications():
    return [(name, spec) for name, spec in vars(hooks).items() if name.startswith("morphdiam_")]


def fields_of(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    hidden = _INTERNAL.get(kind.__name__, ())
    return [f.name for f in fields if not f.name.startswith("_") and f.name not in hidden]


def members_of(kind):
    """Its own methods and properties, by name."""
    hidden = {*_INTERNAL.get(kind.__name__, ()), *fields_of(kind)}
    for name, member in vars(kind).items():
        is_code = inspect.isroutine(member) or isinstance(member, property)
        if is_code and not name.startswith("_") and name not in hidden:
            yield name, getattr(kind, name)


def is_made_by_users(kind):
    return issubclass(kind, md.Protocol) or kind in (md.Membrane, md.Settings, md.Current, md.Trial)


def parameters_of(thing):
    if not callable(thing) or (inspect.isclass(thing) and not is_made_by_users(thing)):
        return None
    return [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]


def commands(group=None, name="morphdiam"):
    for word, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} {word}")
        else:
            yield f"{name} {word}", command


def promises():
    """A line for each thing that a program may rely on."""
    things = [*public_objects(), *hook_specifications()]
    for name, thing in public_objects():
        if inspect.isclass(thing):
            yield from (f"{name}.{field}" for field in fields_of(thing))
            things += [(f"{name}.{key}", member) for key, member in members_of(thing)]
    for name, thing in things:
        yield name
        for place, parameter in enumerate(parameters_of(thing) or ()):
            is_keyword = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
            yield f"{name}({'' if is_keyword else f'{place}: '}{parameter.name})"
        options = _SPELLED_OUT.get(name.removeprefix("md."))
        if options and options <= {parameter.name for parameter in parameters_of(thing)}:
            yield f"{name}(options)"
    for name, command in commands():
        yield name
        flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("-"))
