"""Which of NEURON's live sections a caller means, and what the model's lists say of them."""

import re
from collections.abc import Iterable
from typing import Any

from napari_morphdiam.io.hoc.naming import type_of_list
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.simulation.neuron.files import NO_NEURON

_SPINE = re.compile(r"spine|neck|head", re.IGNORECASE)
# Micrometres. A longer section is a dendrite, whatever its name.
_LONGEST_SPINE = 10
# What hoc's name_declared says of an object reference.
_OBJREF = 2
_WHAT_TO_PASS = "pass a cell object, a list of sections, or one section of the cell"


def _neuron() -> Any:
    try:
        import neuron
    except ImportError:
        raise MorphdiamError(NO_NEURON) from None
    return neuron


def own_name(section: Any) -> str:
    """Return the name without that of its cell, which NEURON puts before it."""
    pieces = str(section.name()).split(".")
    return next((piece for piece in reversed(pieces) if not piece.isdigit()), pieces[0])


def parent_of(section: Any) -> Any:
    joint = section.parentseg()
    return None if joint is None else joint.sec


def chosen_sections(given: Any) -> list[Any]:
    """Return one connected tree, in the order in which its sections were made."""
    alive = list(_neuron().h.allsec())
    if not alive:
        raise MorphdiamError("NEURON holds no sections; build or load the model first")
    try:
        wanted = set(_meant(given, alive))
    except ReferenceError:
        raise MorphdiamError("one of these sections was deleted; leave it out") from None
    sections = [section for section in alive if section in wanted]
    roots = [section for section in sections if parent_of(section) not in wanted]
    for root in roots if len(roots) > 1 else ():
        if (parent := parent_of(root)) is not None:
            raise MorphdiamError(
                f"these sections are in {len(roots)} pieces, because {root.name()} is connected to "
                f"{parent.name()}, which is not among them; add the sections that join them"
            )
    # Models keep loose sections to hold a stimulus, and templates create some that go unused.
    cells = [r for r in roots if r.children() or "soma" in own_name(r).lower()] or roots
    if len(cells) > 1:
        names = ", ".join(root.name() for root in cells[:3])
        raise MorphdiamError(
            f"these sections form {len(cells)} cells, with roots such as {names}; {_WHAT_TO_PASS}"
        )
    if loose := [root for root in roots if root != cells[0]]:
        warn(
            "unconnected_sections",
            "{count:# unconnected section} left out, such as {example}",
            count=len(loose),
            example=loose[0].name(),
        )
    left_out = set(loose)
    return [section for section in sections if section not in left_out]


def _meant(given: Any, alive: list[Any]) -> list[Any]:
    if given is None:
        return alive
    if isinstance(given, _neuron().nrn.Segment):
        given = given.sec
    if _is_section(given):
        return list(given.wholetree())
    owned = [section for section in alive if _is_owner(given, section.cell())]
    if not owned and (listed := _sections_in(given, is_any_iterable=True)):
        for section in listed:
            section.parentseg()  # which fails for one that was deleted
        return listed
    # Sections that were made without `cell=` do not know their owner.
    held = {s for value in getattr(given, "__dict__", {}).values() for s in _sections_in(value)}
    owned = owned or [section for section in alive if section in held]
    if not owned:
        raise MorphdiamError(
            f"this {type(given).__name__} is not a cell or a list of sections; {_WHAT_TO_PASS}"
        )
    # A stub axon or spines often belong to another object, or to none.
    whole: set[Any] = set()
    for section in owned:
        if section not in whole:
            whole.update(section.wholetree())
    return list(whole)


def _is_section(thing: Any) -> bool:
    return isinstance(thing, _neuron().nrn.Section)


def _is_hoc(thing: Any) -> bool:
    return isinstance(thing, _neuron().hoc.HocObject)


def _is_owner(given: Any, owner: Any) -> bool:
    """hoc gives a new wrapper of the same object each time."""
    return owner is given or (_is_hoc(given) and _is_hoc(owner) and bool(given == owner))


def _sections_in(thing: Any, *, is_any_iterable: bool = False) -> list[Any]:
    """Another object's iterators are not run, since that could use them up."""
    if _is_section(thing):
        return [thing]
    thing = list(thing.values()) if isinstance(thing, dict) else thing
    if _is_hoc(thing):  # an array of hoc may hold a deleted section, which would end the process
        is_list = str(thing).startswith("SectionList[")
    else:
        is_list = isinstance(thing, Iterable if is_any_iterable else list | tuple | set)
    return [item for item in thing if _is_section(item)] if is_list else []


def listed_types(sections: list[Any], given: Any) -> dict[Any, int]:
    """Take the types from lists such as `apical`, at hoc's top level or in the objects that own the
    sections.
    """
    owners = {str(owner): owner for s in sections if (owner := s.cell()) is not None}
    types = {}
    for holder in (_neuron().h, *owners.values(), given):
        for name in dir(holder):
            if (code := type_of_list(name)) and (not _is_hoc(holder) or _is_objref(holder, name)):
                types.update(dict.fromkeys(_sections_in(getattr(holder, name, None)), code))
    return types


def _is_objref(holder: Any, name: str) -> bool:
    """This is asked in hoc, since fetching a deleted section, such as a replaced axon, ends the
    process.
    """
    h = _neuron().h
    if holder is h:
        return bool(h.name_declared(name) == _OBJREF)
    scratch = h.hoc_ac_
    h.execute(f'hoc_ac_ = name_declared("{name}", 1)', holder)
    kind, h.hoc_ac_ = h.hoc_ac_, scratch
    return bool(kind == _OBJREF)


def spines_among(sections: list[Any]) -> set[Any]:
    named = {s for s in sections if _SPINE.search(own_name(s)) and s.L <= _LONGEST_SPINE}
    return {s for s in named if parent_of(s) is not None and named.issuperset(s.subtree())}
