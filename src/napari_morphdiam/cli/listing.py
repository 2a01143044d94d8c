"""How `--help` lists commands: under the steps of the work, each with its whole first sentence."""

from collections import defaultdict
from typing import Any

from typer.core import TyperGroup


class StepsGroup(TyperGroup):
    """Typer shows a command's `rich_help_panel` only with Rich, which is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width, steps = max(map(len, self.commands)), defaultdict(list)
        for name, command in self.commands.items():
            step = getattr(command, "rich_help_panel", None) or "Commands"
            steps[step].append((name.ljust(width), (command.help or "").split("\n\n")[0]))
        for step, rows in steps.items():
            with formatter.section(step):
                formatter.write_dl(rows)
