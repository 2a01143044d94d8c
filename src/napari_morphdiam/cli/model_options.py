"""The options that describe a model, declared once for every command that builds one."""

from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli.options import Cm, Preset, Ra, Rm, shared, value
from napari_morphdiam.messages import check_choice


def _model_options(
    *,
    simulator: Annotated[str, typer.Option(help="neuron or moose.")] = "neuron",
    preset: Preset = "default",
    rm: Rm = None,
    cm: Cm = None,
    ra: Ra = None,
    rest: Annotated[str | None, value("Resting potential (-65 mV).")] = None,
    protocol: Annotated[
        list[str] | None, typer.Option(help="pulse, step or synapse; may be repeated (all three).")
    ] = None,
    pulse_amplitude: Annotated[str | None, value("(1.5 nA)")] = None,
    pulse_duration: Annotated[str | None, value("(1 ms)")] = None,
    step_amplitude: Annotated[str | None, value("(30 pA)")] = None,
    step_duration: Annotated[str | None, value("(800 ms)")] = None,
    synapse_node: Annotated[
        int | None, typer.Option(help="A node id (halfway along the longest dendrite).")
    ] = None,
    synapse_conductance: Annotated[str | None, value("At its peak (10 pS).")] = None,
    synapse_rise: Annotated[str | None, value("(1 ms)")] = None,
    synapse_decay: Annotated[str | None, value("(5 ms)")] = None,
    synapse_reversal: Annotated[str | None, value("(5 mV)")] = None,
    axon: Annotated[str, typer.Option(help="keep or drop.")] = "keep",
    d_lambda: Annotated[
        float, typer.Option(help="The longest compartment, in length constants at 100 Hz.")
    ] = 0.1,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also replace model files that were edited.")
    ] = False,
) -> dict[str, Any]:
    """The keyword arguments of `export` and `simulate`."""
    protocols = {
        "pulse": md.Pulse(**_given(amplitude=pulse_amplitude, duration=pulse_duration)),
        "step": md.Step(**_given(amplitude=step_amplitude, duration=step_duration)),
        "synapse": md.Synapse(
            **_given(
                node=synapse_node,
                conductance=synapse_conductance,
                rise=synapse_rise,
                decay=synapse_decay,
                reversal=synapse_reversal,
            )
        ),
    }
    names = dict.fromkeys(protocol or protocols)
    return {
        "simulator": simulator,
        "membrane": md.Membrane(rm=rm, cm=cm, ra=ra, rest=rest, preset=preset),
        "protocols": [protocols[check_choice(name, protocols, "protocol")] for name in names],
        "axon": axon,
        "d_lambda": d_lambda,
        "overwrite": overwrite,
    }


def _given(**values: Any) -> dict[str, Any]:
    return {name: given for name, given in values.items() if given is not None}


with_model_options = shared(_model_options)
