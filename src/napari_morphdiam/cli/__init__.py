"""The `morphdiam` command. A command imports the library only when it runs, to start quickly."""

from collections.abc import Sequence
from typing import Annotated

import typer

from napari_morphdiam.cli import (
    building,
    checking,
    converting,
    features,
    learning,
    measuring,
    membranes,
    models,
    plugged,
    populations,
    predict,
    scoring,
    showing,
    topology,
    tracing,
)
from napari_morphdiam.cli.reporting import REFUSED, printed_warnings, report
from napari_morphdiam.cli.streams import spell_what_cannot_be_encoded
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.version import __version__

_INTERRUPTED = 130
app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _command in (
    showing.demo,
    showing.view,
    building.build,
    converting.fetch,
    converting.convert,
    tracing.trace,
    checking.check,
    checking.repair,
    features.features,
    features.sholl,
    features.plot,
    populations.classify,
    populations.cluster,
    predict.predict,
    measuring.measure,
    learning.fit,
    learning.evaluate,
    scoring.score,
    membranes.fit_membrane,
    models.export,
    models.simulate,
    models.maps,
    models.compare,
    plugged.plugins,
):
    app.command()(_command)
app.add_typer(topology.app, name="topology")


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
        report("error", str(refusal))
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except typer.TyperException as misuse:
        report("error", f"{misuse.format_message().rstrip('.')}; see --help")
    return REFUSED
