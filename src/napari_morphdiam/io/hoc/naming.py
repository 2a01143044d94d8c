"""Type codes, from the names of sections and of the lists that hold them."""

import re
from collections.abc import Iterable

from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.values import Collection, Scope
from napari_morphdiam.io.nodes import SectionTypes
from napari_morphdiam.messages import check_choice, refused
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA

_AXON = r"axon|^ax(?![a-z])|hill|^iseg|^ais|^init(?:ial)?_?seg|^myelin|^(?:para)?node|^internode"
_SECTION_WORDS = {"apic|tuft": APICAL, _AXON: AXON, "basal": BASAL, "^(?!.*dend).*soma": SOMA}
_SECTION_WORDS["cell_?body"] = SOMA
# A list must be named for one part and nothing else: `no_axon` and `somatodendritic` are not.
_LIST_WORDS = {"apic(?:al)?": APICAL, "axon(?:al)?": AXON, "basal": BASAL, "soma(?:tic)?": SOMA}
_LIST_FILLING = re.compile(r"[_\d]|group|list|sec(?:tion)?|dend(?:rit(?:e|ic))?|all|trunk|tuft|s$")
_PARTS = {"soma": SOMA, "axon": AXON, "basal": BASAL, "apical": APICAL}


def listed_types(scopes: Iterable[Scope]) -> dict[Section, int]:
    lists = {
        value: code
        for scope in scopes
        for name, value in scope.names.items()
        if isinstance(value, Collection) and value.kind == "SectionList"
        if (code := type_of_list(name))
    }
    return {section: code for members, code in lists.items() for section in members.items}


def type_of_list(name: str) -> int | None:
    name = name.lower()
    core = _LIST_FILLING.sub("", name).removesuffix("s")
    code = next((code for word, code in _LIST_WORDS.items() if re.fullmatch(word, core)), None)
    return None if "dend" in name and code in (SOMA, AXON) else code


def told_types(sections: Iterable[Section], given: SectionTypes | None) -> dict[Section, int]:
    """Return the types that the user gives by name, as a mapping or as `NAME=TYPE,NAME=TYPE`."""
    if isinstance(given, str):
        pairs = [part.rpartition("=")[::2] for part in given.split(",") if part.strip()]
    else:
        pairs = list((given or {}).items())
    sections, told = list(sections), dict[Section, int]()
    for name, part in pairs:
        name = str(name).strip()
        code = _PARTS[check_choice(str(part).strip().lower(), _PARTS, "type of section")]
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", name))) + r"(\[\d+\])*")
        if not (meant := [section for section in sections if pattern.fullmatch(section.name)]):
            raise refused(
                "unknown_section",
                "no section is named {name!r}; write NAME=TYPE, with a name such as {names}",
                name=name,
                names=array_names(sections),
            )
        told |= dict.fromkeys(meant, code)
    return told


def array_names(sections: Iterable[Section], most: int = 5) -> str:
    names = list(dict.fromkeys(section.name.partition("[")[0][:40] for section in sections))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def known_types(sections: Iterable[Section], listed: dict[Section, int]) -> dict[Section, int]:
    """Return the types for the sections that say what they are.

    A telling name comes first, and then a list.
    """
    known = {}
    for section in sections:
        name = section.name[:80].lower()
        named = next((code for word, code in _SECTION_WORDS.items() if re.search(word, name)), None)
        if code := named or listed.get(section):
            known[section] = code
    return known


def is_called_dendrite(section: Section) -> bool:
    return "dend" in section.name[:80].lower()
