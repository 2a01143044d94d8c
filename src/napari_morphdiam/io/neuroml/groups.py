"""Which part of the cell each NeuroML segment is, from the groups that hold it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from napari_morphdiam.io.neuroml.segments import Segment, children_of, depths_of
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA

# From the least to the most telling, since a segment can be in several groups.
_PARTS = (BASAL, APICAL, AXON, SOMA)
_STANDARD_NAMES = {"dendrite_group": BASAL, "axon_group": AXON, "soma_group": SOMA}
# The Gene Ontology's terms, which `neuroLexId` holds.
_TERMS = {
    "GO:0030425": BASAL,
    "GO:0097441": BASAL,
    "GO:0097440": APICAL,
    "GO:0030424": AXON,
    "GO:0043194": AXON,
    "GO:0043025": SOMA,
}
# Whole names only: "soma_and_dendrites" and "axon_targets" mark no part.
_USUAL_NAMES = {
    code: re.compile(rf"(?:all_?)?(?:{words})(?:_?(?:group|list|sec(?:tion)?s?))?[\d_\[\]]*")
    for code, words in (
        (BASAL, r"basal|(?:basal_?)?dend(?:s|rites?|ritic)?"),
        (AXON, r"axon(?:s|al)?|ais|myelin(?:ated)?"),
        (SOMA, r"soma(?:tic)?|cell_?body"),
    )
}
_NOT_ONLY_APICAL = re.compile(r"(?:^|_)(?:non?|not|without)_?apic|basal")
_OTHER_TYPE = re.compile(r"swc_type_(\d{1,9})")


@dataclass
class Group:
    """A span is from one segment to another; without the first from the root, without the second
    to every tip."""

    term: str = ""
    members: list[int] = field(default_factory=list)
    includes: list[str] = field(default_factory=list)
    spans: list[tuple[int | None, int | None]] = field(default_factory=list)


def types_of(groups: dict[str, Group], segments: dict[int, Segment], label: str) -> dict[int, int]:
    marked = defaultdict(list)
    for name, group in groups.items():
        if mark := _mark_of(name, group.term):
            marked[mark].append(name)
    tree, types = _Tree(segments, label), {}
    for (_, code), names in sorted(marked.items()):
        held = list(_with_included(names, groups))
        types.update({key: code for group in held for key in group.members})
        types.update(dict.fromkeys(tree.spanned(span for g in held for span in g.spans), code))
    return types


def _mark_of(name: str, term: str) -> tuple[int, int] | None:
    """Return how telling a group is, and the type code that it gives."""
    if other := _OTHER_TYPE.fullmatch(name):
        return 2 * len(_PARTS), int(other[1])
    name = name.lower()
    code = _TERMS.get(term.strip().upper().replace("_", ":"), _STANDARD_NAMES.get(name))
    if code in (None, BASAL) and "apic" in name and not _NOT_ONLY_APICAL.search(name):
        code = APICAL
    if code is not None:
        return len(_PARTS) + _PARTS.index(code), code
    usual = (code for code, pattern in _USUAL_NAMES.items() if pattern.fullmatch(name))
    return next(((_PARTS.index(code), code) for code in usual), None)


def _with_included(names: list[str], groups: dict[str, Group]) -> Iterator[Group]:
    waiting, seen = list(names), set()
    while waiting:
        if (name := waiting.pop()) in groups and name not in seen:
            seen.add(name)
            waiting += groups[name].includes
            yield groups[name]


class _Tree:
    def __init__(self, segments: dict[int, Segment], label: str) -> None:
        self._segments, self._label = segments, label
        self._children = children_of(segments, label)
        self._depths = depths_of(self._children)

    def spanned(self, spans: Iterable[tuple[int | None, int | None]]) -> set[int]:
        on_paths, tops = set[int](), []
        for first, last in dict.fromkeys(spans):
            for end in (first, last):
                if end is not None and end not in self._segments:
                    raise MorphdiamError(
                        f"{self._label}: a group names segment {end}, which is absent; restore it"
                    )
            if last is not None:
                on_paths.update(self._between(first, last))
            elif first is not None:
                tops.append(first)
        below = set()
        while tops:
            if (key := tops.pop()) not in below:
                below.add(key)
                tops += self._children.get(key, ())
        return on_paths | below

    def _between(self, first: int | None, last: int | None) -> Iterator[int]:
        """Both ends climb until they meet, which is above the root if `first` is None."""
        while first != last:
            if last is None or (first is not None and self._depths[first] > self._depths[last]):
                first, last = last, first
            if last is not None:
                yield last
                last = self._segments[last].parent
        if last is not None:
            yield last
