"""The options that describe a model, declared once for every command that builds one."""

from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli.options import Cm, Ra, Rm, shared, value
from napari_morphdiam.messages import MorphdiamError, check_choice

SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", help="A TOML file of settings, which other options override."),
]
Preset = Annotated[str | None, typer.Option(help="The membrane to start from: default or spiny.")]
SpineFactor = Annotated[
    float | None,
    typer.Option(help="The factor by which spines multiply the dendritic area (default 1)."),
]
SpineStart = Annotated[
    float | None,
    typer.Option(help="The path distance from the soma at which spines begin, in µm (default 0)."),
]
SpineDensity = Annotated[
    str | None,
    typer.Option(
        metavar="NUMBER",
        help="The number of spines per µm of dendrite, in place of --spine-factor; or 'traced', to "
        "take it from the cell's traced spines.",
    ),
]
SpineArea = Annotated[
    float | None, typer.Option(help="The area of one spine in µm², for --spine-density.")
]
Axon = Annotated[
    str | None,
    typer.Option(
        help="What to do with the axon: keep (the default), drop, or replace it with a stub."
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="GROUP.KEY=VALUE",
        help="Change a setting of one part of the cell or of a protocol, such as "
        "apical.rm=0.8 or synapse.receptor=nmda. May be repeated.",
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(
        help="Stop the simulator after this many seconds. By default the limit grows with the "
        "size of the run."
    ),
]
Table = dict[str, Any]


def _passive_options(
    *,
    settings_file: SettingsFile = None,
    preset: Preset = None,
    spine_factor: SpineFactor = None,
    spine_start: SpineStart = None,
    spine_density: SpineDensity = None,
    spine_area: SpineArea = None,
    axon: Axon = None,
    assignments: Assignments = None,
) -> dict[str, Any]:
    """Return the settings as a table, and the changes that were asked for in each protocol."""
    from napari_morphdiam.simulation.description.membrane import PARTS
    from napari_morphdiam.simulation.description.protocols import protocol_kinds
    from napari_morphdiam.simulation.description.settings import as_table, literal, resolved

    table = as_table(resolved(settings_file)) | _given(axon=axon)
    membrane = table["membrane"]
    membrane |= md.Membrane(preset=preset).written(units=True) if preset else {}
    membrane |= _given(spine_factor=spine_factor, spine_start=spine_start)
    membrane |= _given(spine_density=spine_density, spine_area=spine_area)
    changes: dict[str, Table] = {}
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        group, dot, key = name.strip().rpartition(".")
        if not equals or not dot:
            raise MorphdiamError(f"--set {assignment}: write GROUP.KEY=VALUE, as in apical.rm=0.8")
        kinds, (protocol, _, inner) = protocol_kinds(), group.rpartition(".")
        if kinds.get(protocol) is md.Inputs:
            changes.setdefault(protocol, {}).setdefault(inner, {})[key] = literal(text)
            continue
        check_choice(group, (*PARTS, *kinds), "part or protocol")
        (membrane if group in PARTS else changes).setdefault(group, {})[key] = literal(text)
    return {"table": table, "changes": changes}


with_passive_options = shared(_passive_options)


@with_passive_options
def _membrane_options(
    rm: Rm = None,
    cm: Cm = None,
    ra: Ra = None,
    rest: Annotated[str | None, value("The resting potential (default -65 mV).")] = None,
    *,
    table: Table,
    changes: dict[str, Table],
) -> dict[str, Any]:
    table["membrane"] |= _given(rm=rm, cm=cm, ra=ra, rest=rest)
    return {"table": table, "changes": changes}


with_membrane_options = shared(_membrane_options)


def settings_alone(table: Table, changes: dict[str, Table]) -> "md.Settings":
    """Return the settings for a command that runs no protocol."""
    from napari_morphdiam.simulation.description.settings import from_table

    if changes:
        raise MorphdiamError(f"this runs no protocol; leave out --set {next(iter(changes))}")
    return from_table(table)


@with_membrane_options
def _model_options(
    simulator: Annotated[
        str,
        typer.Option(
            help="The simulator: neuron or moose. An export can also be for neuroml or a plug-in's"
            " exporter."
        ),
    ] = "neuron",
    protocol: Annotated[
        list[str] | None,
        typer.Option(
            help="A protocol to run: pulse, step, synapse, steps, synapses, inputs, distance, "
            "summation or one from a plug-in. May be repeated; the first three run by default. A "
            "protocol also runs if you give one of its settings."
        ),
    ] = None,
    pulse_amplitude: Annotated[
        str | None, value("The current of the brief pulse (default 1.5 nA).")
    ] = None,
    pulse_duration: Annotated[
        str | None, value("The duration of the pulse (default 1 ms).")
    ] = None,
    step_amplitude: Annotated[
        str | None, value("The current of the long step (default 30 pA).")
    ] = None,
    step_duration: Annotated[
        str | None, value("The duration of the step (default 800 ms).")
    ] = None,
    synapse_node: Annotated[
        int | None,
        typer.Option(
            help="The id of the node that gets the synapse. By default it lies halfway along the "
            "longest dendrite."
        ),
    ] = None,
    synapse_conductance: Annotated[
        str | None, value("The synapse's peak conductance (default 10 pS).")
    ] = None,
    synapse_rise: Annotated[
        str | None, value("The synapse's rise time constant (default 1 ms).")
    ] = None,
    synapse_decay: Annotated[
        str | None, value("The synapse's decay time constant (default 5 ms).")
    ] = None,
    synapse_reversal: Annotated[
        str | None, value("The synapse's reversal potential (default 5 mV).")
    ] = None,
    steps: Annotated[
        str | None, value("The currents of a family of steps, such as '-50, 50, 100 pA'.")
    ] = None,
    synapses_nodes: Annotated[
        str | None,
        typer.Option(metavar="IDS", help="Place a synapse at each of these nodes, such as 12,840."),
    ] = None,
    synapses_count: Annotated[
        int | None, typer.Option(help="Place this many synapses at random.")
    ] = None,
    synapses_region: Annotated[
        str | None,
        typer.Option(
            help="Where random synapses go: dendrite (the default), basal, apical, axon or soma."
        ),
    ] = None,
    synapses_seed: Annotated[
        int | None, typer.Option(help="The seed for placing random synapses (default 0).")
    ] = None,
    synapses_times: Annotated[
        str | None,
        value(
            "When the synapses fire, such as '5, 10 ms' (default 0 ms). Semicolons separate "
            "the times of different synapses."
        ),
    ] = None,
    holding_current: Annotated[
        str | None, value("A steady current at the soma, in the trials that are not clamped.")
    ] = None,
    clamp: Annotated[
        str | None, value("Clamp the soma to this potential in the synaptic protocols.")
    ] = None,
    series_resistance: Annotated[
        str | None, value("The resistance of the clamp's electrode (default 10 Mohm).")
    ] = None,
    record: Annotated[
        list[str] | None,
        typer.Option(metavar="IDS", help="Also record the voltage at these nodes."),
    ] = None,
    d_lambda: Annotated[
        float | None,
        typer.Option(
            help="The longest compartment, as a fraction of the length constant (default 0.1)."
        ),
    ] = None,
    frequency: Annotated[
        str | None,
        value("The frequency at which --d-lambda takes the length constant (default 100 Hz)."),
    ] = None,
    save_settings: Annotated[
        Path | None, typer.Option(help="Also write all these settings to a TOML file.")
    ] = None,
    *,
    table: Table,
    changes: dict[str, Table],
) -> dict[str, Any]:
    """Return the keyword arguments of `export` and `simulate`."""
    from napari_morphdiam.simulation.description.settings import from_table

    flags = {
        "pulse": _given(amplitude=pulse_amplitude, duration=pulse_duration),
        "step": _given(amplitude=step_amplitude, duration=step_duration),
        "synapse": _given(node=synapse_node, conductance=synapse_conductance)
        | _given(rise=synapse_rise, decay=synapse_decay, reversal=synapse_reversal),
        "steps": _given(amplitudes=steps),
        "synapses": _given(nodes=synapses_nodes, count=synapses_count, times=synapses_times)
        | _given(region=synapses_region, seed=synapses_seed),
    }
    for name, given in flags.items():
        if given:
            changes[name] = changes.get(name, {}) | given
    filed = table["protocols"]
    table["protocols"] = {
        name: _changed(filed.get(name, {}), changes.get(name, {}))
        for name in [*(protocol or filed), *changes]
    }
    table |= _given(record=record and ",".join(record), d_lambda=d_lambda, frequency=frequency)
    table |= _given(holding_current=holding_current, clamp=clamp)
    settings = from_table(table | _given(series_resistance=series_resistance))
    if save_settings:
        settings.save(save_settings)
    return {"simulator": simulator, "settings": settings}


def _changed(filed: Table, changes: Table) -> Table:
    """Another receptor brings its own kinetics, as a preset does its membrane."""
    from napari_morphdiam.simulation.description.synapse import KINETICS

    if changes.get("receptor", filed.get("receptor")) != filed.get("receptor"):
        filed = {key: value for key, value in filed.items() if key not in KINETICS}
    return filed | {
        key: _changed(filed[key], value) if {type(value), type(filed.get(key))} == {dict} else value
        for key, value in changes.items()
    }


def _given(**values: Any) -> dict[str, Any]:
    return {name: given for name, given in values.items() if given is not None}


with_model_options = shared(_model_options)
