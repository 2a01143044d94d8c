import shlex

import pytest
import typer

from napari_morphdiam.cli import EXAMPLES, app
from napari_morphdiam.viewer.workbench.steps import STEPS

COMMANDS = typer.main.get_command(app).commands


def test_commands_are_listed_whole_under_the_steps_of_the_workbench(morphdiam):
    lines = morphdiam("--help").out.splitlines()
    assert [line[:-1] for line in lines if line[:-1] in STEPS] == list(STEPS)
    for name in COMMANDS:
        (line,) = (line for line in lines if line.startswith(f"  {name} "))
        assert line.endswith(".")
        assert not line.endswith("...")


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=lambda example: example.split()[0])
def test_each_example_is_shown_and_parses(example, morphdiam):
    name, *arguments = shlex.split(example)
    assert f"morphdiam {example}\n" in morphdiam(name, "--help").out
    assert not COMMANDS[name].make_context(name, arguments).args
