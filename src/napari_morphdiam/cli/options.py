"""Options that several commands have."""

from typing import Annotated, Any

import typer


def value(text: str) -> Any:
    """An option that takes a bare number in SI units, or a number with its unit."""
    return typer.Option(help=text, metavar="VALUE")


Model = Annotated[
    str,
    typer.Option(
        help="trained, reed2021 (also -pooled, -lai, -luebke), reed2020, constant, rall, or a "
        "model file."
    ),
]
CellType = Annotated[
    str | None, typer.Option(help="Such as neocortical_pyramidal, interneuron or purkinje.")
]
KeepInitial = Annotated[
    bool, typer.Option("--keep-initial", help="Take each dendrite's first diameter as measured.")
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Preset = Annotated[str, typer.Option(help="The membrane to start from: default or spiny.")]
Rm = Annotated[str | None, value("Membrane resistance (1.6 ohm*m^2).")]
Ra = Annotated[str | None, value("Axial resistivity (1.98 ohm*m).")]
