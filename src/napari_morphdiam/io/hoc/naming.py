"""Type codes, from the names of sections and of the lists that hold them."""

import re
from collections.abc import Iterable

from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.values import Collection, Scope
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA

_AXON = r"axon|^ax(?![a-z])|hill|^iseg|^ais|^init(?:ial)?_?seg|^myelin|^(?:para)?node|^internode"
_SECTION_WORDS = {"apic|tuft": APICAL, _AXON: AXON, "basal": BASAL, "^(?!.*dend).*soma": SOMA}
_SECTION_WORDS["cell_?body"] = SOMA
# A list must be named for one part and nothing else: `no_axon` and `somatodendritic` are not.
_LIST_WORDS = {"apic(?:al)?": APICAL, "axon(?:al)?": AXON, "basal": BASAL, "soma(?:tic)?": SOMA}
_LIST_FILLING = re.compile(r"[_\d]|group|list|sec(?:tion)?|dend(?:rit(?:e|ic))?|all|trunk|tuft|s$")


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


def type_of(section: Section, listed: int | None, parent_type: int | None) -> int:
    """A telling name comes first, then a list, then the type of the parent."""
    name = section.name[:80].lower()
    for word, code in _SECTION_WORDS.items():
        if re.search(word, name):
            return code
    if listed:
        return listed
    return BASAL if "dend" in name or parent_type is None or parent_type == SOMA else parent_type
