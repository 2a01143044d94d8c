"""The patterns of `forsec`, `ifsec` and `issection`, matched without backtracking."""

import re

from napari_morphdiam.io.hoc.limits import Budget, Refusal

# Square brackets are plain in hoc: a set of characters is <a-z>, and a range of numbers {8-15}.
_ATOM = re.compile(r"(?:<([^<>]++)>|\{(\d{1,9})-(\d{1,9})\}|(\.)|\\?(.))(\*?)", re.DOTALL)
_SPECIAL, _DIGITS = re.compile(r"[<{.*\\^$]"), re.compile(r"[0-9]{1,9}")
_UNSETTLED = re.compile(r"[|+?()]|\\\w")


def matches(pattern: str, name: str, budget: Budget, *, whole: bool) -> bool:
    budget.spend(1 + (len(pattern) + len(name)) // 50)
    if _UNSETTLED.search(pattern):
        raise Refusal(
            f"versions of NEURON disagree about the pattern {pattern[:40]}; use a SectionList"
        )
    if not _SPECIAL.search(pattern):
        return pattern == name if whole else pattern in name
    from_start, to_end = whole or pattern.startswith("^"), whole or pattern.endswith("$")
    places = {0} if from_start else set(range(len(name) + 1))
    for atom in _ATOM.finditer(pattern.removeprefix("^").removesuffix("$")):
        if atom[5] in ("<", "{", "*") and not atom[0].startswith("\\"):
            raise Refusal(f"the pattern {pattern[:40]} is not understood; correct it")
        reached, places = places, places if atom[6] else set()
        while reached:
            budget.spend(1 + len(reached) * len(atom[0]) // 4)
            reached = {end for at in reached if (end := _past(atom, name, at))} - places
            places |= reached
            if not atom[6]:
                break
    return len(name) in places if to_end else bool(places)


def _past(atom: re.Match[str], name: str, at: int) -> int | None:
    if at >= len(name):
        return None
    if atom[2]:
        digits = _DIGITS.match(name, at)
        return digits.end() if digits and int(atom[2]) <= int(digits[0]) <= int(atom[3]) else None
    if atom[1]:
        spans = re.findall(r"(.)(?:-(.))?", atom[1].removeprefix("^"))
        is_in = any(low <= name[at] <= (high or low) for low, high in spans)
        return at + 1 if is_in != atom[1].startswith("^") else None
    return at + 1 if atom[4] or atom[5] == name[at] else None
