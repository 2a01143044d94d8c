"""Messages are data, and each front words their remedies in its own terms."""

import inspect
import pickle
import re
from pathlib import Path

import pytest

import napari_morphdiam as md
from napari_morphdiam.messages import Message, refused, worded
from napari_morphdiam.options import ACTIONS, OPTIONS, Front, flag_of
from scripts import interface

SOURCE = Path(md.__file__).parent


def test_each_front_names_an_option_in_its_own_terms():
    message = Message("a", "use {option:units=nm} or {run:prune_spurs={n}}", about="{x} --y", n=2)
    assert {front: message.worded(front) for front in list(Front)[:3]} == {
        Front.PYTHON: '{x} --y: use units="nm" or md.repair(prune_spurs=2)',
        Front.COMMAND: "{x} --y: use --units nm or repair --prune-spurs 2",
        Front.WINDOW: "{x} --y: use “Units” set to nm under Check or “Prune spurs under (µm)” set "
        "to 2 under Check",
    }
    assert message == message.worded(Front.PYTHON)


def test_a_refusal_keeps_its_facts_inside_another_and_between_processes():
    inner = refused("in_pieces", "{count:# piece}; use {run:join}", about="cell", count=2)
    outer = pickle.loads(pickle.dumps(refused("skipped", "left out: {cause}", cause=inner)))
    assert worded(outer, Front.COMMAND) == "left out: cell: 2 pieces; use repair --join"
    assert (outer.fields["cause"].code, outer.fields["cause"].fields) == ("in_pieces", {"count": 2})


def test_the_released_classes_still_take_plain_text():
    error, warning = md.MorphdiamError("a {b}\n"), md.MorphdiamWarning("c")
    assert (str(error), error.code, str(warning)) == ("a {b}\\n", "refused", "c")
    assert isinstance(error, ValueError)
    assert isinstance(warning, UserWarning)


def test_a_warning_has_its_code_and_fields():
    with pytest.warns(md.MorphdiamWarning) as said:
        md.Membrane(rm=50)
    assert (said[0].message.code, said[0].message.fields["value"]) == ("unusual_membrane", 50)


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_of_the_table_exists_in_every_front_that_it_names(name):
    option = OPTIONS[name]
    action = ACTIONS[option.action]
    command = dict(interface.commands())[f"morphdiam {action.command}"]
    assert flag_of(name) in {flag for parameter in command.params for flag in parameter.opts}
    arguments = inspect.signature(getattr(md, action.function)).parameters
    assert (option.keyword or name).partition("=")[0] in arguments or not option.is_in_python
    if option.label and not option.help:  # the others get their labels from the table
        pages = "".join(path.read_text() for path in (SOURCE / "viewer").rglob("*.py"))
        assert f'"{re.sub("Hold ..", "Hold {key.upper()}", option.label)}"' in pages


def test_only_the_command_spells_out_flags_and_every_named_option_is_in_the_table():
    for path in SOURCE.rglob("*.py"):
        text = path.read_text()
        if path.parent.name != "cli" and path.name != "options.py":
            assert not re.findall(r"(?<![\w-])--[a-z]", text), path
        for names in re.findall(r"\{(?:option|run):([a-z][^}]*)", text):
            assert {name.partition("=")[0] for name in names.split("&")} <= {*OPTIONS, *ACTIONS}
