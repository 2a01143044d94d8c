"""How many real cells get a note, or one of the rarer problems. A clean cell should get none."""

from collections import Counter

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.model import build_model
from napari_morphdiam.tree.repair.pipeline import DEFAULT_REPAIRS

RARE = {"type_changes", "xy_jumps", "soma_counted_twice"}


def findings(file):
    def codes(notes):
        return {note.code for note in notes}

    with collect_warnings():
        cell = md.read(CELLS / file)
        found = {"As read": codes(cell.notes)}
        found["Problems"] = {problem.kind for problem in md.check(cell)} & RARE
        cell = md.repair(cell, **DEFAULT_REPAIRS)
        found["After the usual repairs"] = codes(cell.notes)
        try:
            found["With a model"] = codes(build_model(cell, md.Settings()).notes)
        except md.MorphdiamError as refusal:
            found["Refused a model"] = {refusal.code}
    return found


def main():
    cells = list(in_parallel(findings, manifest()["file"]))
    for stage in dict.fromkeys(stage for found in cells for stage in found):
        each = [found[stage] for found in cells if found.get(stage)]
        counts = Counter(code for codes in each for code in codes).most_common()
        listed = "".join(f"; {code} {count}" for code, count in counts)
        print(f"{stage}: {len(each)} of {len(cells):,} cells{listed}")


if __name__ == "__main__":
    main()
