"""The `morphdiam` command. A command imports the library only when it runs, to start quickly."""

import inspect
from collections.abc import Sequence
from typing import Annotated

import typer

from napari_morphdiam.cli import (
    building,
    checking,
    converting,
    equations,
    features,
    measuring,
    membranes,
    models,
    plugin_list,
    populations,
    predict,
    scoring,
    topology,
    tracing,
    viewing,
)
from napari_morphdiam.cli.listing import StepsGroup
from napari_morphdiam.cli.options import Command, keeping_work
from napari_morphdiam.cli.reporting import REFUSED, printed_warnings, report, report_refusal
from napari_morphdiam.cli.streams import spell_what_cannot_be_encoded
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.version import __version__

_INTERRUPTED = 130
#: The steps of the workbench, with the commands that do the same work.
_STEPS: dict[str, list[Command]] = {
    "Start here": [viewing.demo, viewing.view, building.build],
    "Open": [converting.fetch, converting.convert],
    "Trace": [tracing.trace],
    "Check": [checking.check, checking.repair],
    "Diameters": [measuring.measure, predict.predict, equations.fit, equations.evaluate],
    "Analyse": [
        features.features,
        features.sholl,
        features.plot,
        models.maps,
        populations.groups,
        populations.classify,
        populations.cluster,
    ],
    "Score": [scoring.score],
    "Model": [membranes.fit_membrane, models.export, models.simulate, models.compare],
    "Plug-ins": [plugin_list.plugins],
}
EXAMPLES: dict[Command, str] = {
    viewing.view: "view cell.swc",
    building.build: "build cells -o models",
    converting.fetch: "fetch NMO_35137 -o cells",
    converting.convert: "convert cell.asc -o cell.swc",
    tracing.trace: "trace stack.tif -o traced.swc",
    checking.check: "check cell.swc",
    checking.repair: "repair cell.swc -o repaired --join --prune-spurs 2",
    measuring.measure: "measure stack.tif cell.swc -o out",
    predict.predict: "predict cell.swc -o out --cell-type purkinje --uncertainty",
    features.features: "features cells -o morphometrics.csv",
    features.plot: "plot cell.swc --kind cell --colour-by strahler_order -o cell.pdf",
    populations.groups: "groups --labels cells.csv -o comparison",
    scoring.score: "score cell.swc gold.swc",
    membranes.fit_membrane: "fit-membrane cell.swc sweeps.abf -o membrane.toml",
    models.export: "export cell.swc -o model --simulator neuron --axon stub",
    models.simulate: 'simulate cell.swc --rm "20 kohm*cm^2"',
}

app = typer.Typer(
    cls=StepsGroup,
    epilog="Run `morphdiam COMMAND --help` for a command's options.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _step, _commands in _STEPS.items():
    for _command in _commands:
        _help = inspect.getdoc(_command) or ""
        if _command in EXAMPLES:  # \b keeps the lines as they are
            _help += f"\n\n\b\nExample:\n  morphdiam {EXAMPLES[_command]}"
        # What is saved in napari is the user's own work, and napari asks before it replaces a file.
        _run = _command if _command is viewing.view else keeping_work(_command)
        app.command(help=_help, rich_help_panel=_step)(_run)
app.add_typer(topology.app, name="topology", rich_help_panel="Analyse")


@app.callback(invoke_without_command=True)
def _top_level(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Predict the dendritic diameters of a traced neuron, and run it in NEURON and MOOSE."""
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    spell_what_cannot_be_encoded()
    try:
        with printed_warnings():
            return int(app(arguments, prog_name="morphdiam", standalone_mode=False) or 0)
    except MorphdiamError as refusal:
        report_refusal(refusal)
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except typer.TyperException as misuse:
        report("error", f"{misuse.format_message().rstrip('.')}; see --help")
    return REFUSED
