"""How the time to read each text format grows: ten times the nodes may cost twelve times."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

import napari_morphdiam as md
from napari_morphdiam.messages import collect_warnings

COUNTS, REPEATS, BRANCH = (10_000, 100_000), 3, 25


def nodes(count):
    """Id, parent, x, y, z and radius of a binary tree whose first node is the soma."""
    rng, ids = np.random.default_rng(0), np.arange(count)
    is_first = (ids % BRANCH == 1) & (ids > 1)
    parents = np.where(is_first, ((ids // BRANCH - 1) // 2 + 1) * BRANCH, ids - 1)
    xyz = rng.normal(size=(count, 3))
    for node in ids[1:]:
        xyz[node] += xyz[parents[node]]
    columns = ids, parents, *xyz.round(2).T, rng.uniform(0.2, 2, count).round(2)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def branches(rows):
    return [rows[start : start + BRANCH] for start in range(1, len(rows), BRANCH)]


def at(row, size):
    return 'x="{}" y="{}" z="{}" {}="{}"'.format(*row[2:5], size, row[5])


def neurolucida_xml(rows):
    runs = branches(rows)

    def nested(index):
        below = (child for child in (2 * index + 1, 2 * index + 2) if child < len(runs))
        points = "".join(f"<point {at(row, 'd')}/>\n" for row in runs[index])
        return points + "".join(f"<branch>{nested(child)}</branch>" for child in below)

    return f'<mbf><tree type="Dendrite">{nested(0)}</tree></mbf>'


def segments(rows, joint):
    first = f'<segment id="0"><proximal {at(rows[0], "diameter")}/>'
    return "".join(
        f"{joint.format(*row) if row[0] else first}<distal {at(row, 'diameter')}/></segment>\n"
        for row in rows
    )


def neuroml_1(rows):
    body = segments(rows, '<segment id="{}" parent="{}" cable="1">')
    return f"<morphml><cells><cell><segments>{body}</segments></cell></cells></morphml>"


def neuroml_2(rows):
    body = segments(rows, '<segment id="{}"><parent segment="{}"/>')
    axon = '<segmentGroup id="axon_group"><subTree><from segment="1"/></subTree></segmentGroup>'
    return f"<neuroml><cell><morphology>{body}{axon}</morphology></cell></neuroml>"


def knossos(rows):
    points = "".join(f'<node id="{row[0]}" {at(row, "radius")}/>\n' for row in rows)
    edges = "".join(f'<edge source="{row[1]}" target="{row[0]}"/>\n' for row in rows[1:])
    scale = '<parameters><scale x="1000" y="1000" z="1000"/></parameters>'
    return f"<things>{scale}<thing><nodes>{points}</nodes><edges>{edges}</edges></thing></things>"


def snt(rows):
    paths = []
    for index, run in enumerate(branches(rows)):
        joint = f'startson="{(index - 1) // 2}" startsindex="{BRANCH - 1}"' if index else ""
        points = "".join(f"<point {at(row, 'r')}/>\n" for row in run)
        paths.append(f'<path id="{index}" {joint}>{points}</path>')
    return f'<tracings><samplespacing x="1" y="1" z="1" units="um"/>{"".join(paths)}</tracings>'


def mouselight(rows):
    names = "sampleNumber", "parentNumber", "x", "y", "z", "radius"
    return json.dumps({"neurons": [{"axon": [dict(zip(names, r, strict=True)) for r in rows]}]})


def table(rows):
    return "node_id,parent_id,x,y,z,radius\n" + "".join(f"{str(row)[1:-1]}\n" for row in rows)


WRITERS = {
    "Neurolucida XML": neurolucida_xml,
    "NeuroML 1": neuroml_1,
    "NeuroML 2": neuroml_2,
    "KNOSSOS": knossos,
    "SNT": snt,
    "MouseLight": mouselight,
    "CSV": table,
}


def seconds_to_read(path):
    """Of the processor, so that other programs do not count."""
    start = time.process_time()
    with collect_warnings():
        md.read(path)
    return time.process_time() - start


def main():
    trees = [nodes(count) for count in COUNTS]
    print(f"| Format | {COUNTS[0]:,} nodes | {COUNTS[1]:,} nodes | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(count)) for count in COUNTS]
        for name, writer in WRITERS.items():
            for path, rows in zip(paths, trees, strict=True):
                path.write_text(writer(rows))
            turns = [[seconds_to_read(path) for path in paths] for _ in range(REPEATS)]
            small, large = np.median(turns, axis=0)
            print(f"| {name} | {small:.3f} s | {large:.2f} s | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main()
