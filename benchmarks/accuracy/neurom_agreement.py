"""Each measure that NeuroM also has, on 100 real cells: the largest relative difference."""

import gzip
import warnings
from collections import defaultdict

import morphio
import neurom
import numpy as np
from neurom.features import bifurcation, section
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, manifest
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree.anatomy import anatomy_of

PER_NODE = {
    "length_um": "segment_lengths",
    "area_um2": "segment_areas",
    "volume_um3": "segment_volumes",
    "taper": "segment_taper_rates",
    "path_um": "segment_path_lengths",
}
PER_BRANCH = {
    "length_um": section.section_length,
    "area_um2": section.section_area,
    "volume_um3": section.section_volume,
    "mean_diameter_um": lambda s: 2 * section.section_mean_radius(s),
    "path_um": section.section_path_length,
    "tortuosity": section.section_tortuosity,
    "taper": section.taper_rate,
    "order": section.branch_order,
    "strahler_order": section.strahler_order,
}
PER_FORK = {
    "local_angle_deg": lambda s: np.degrees(bifurcation.local_bifurcation_angle(s)),
    "remote_angle_deg": lambda s: np.degrees(bifurcation.remote_bifurcation_angle(s)),
    "partition_asymmetry": lambda s: bifurcation.partition_asymmetry(s, uylings=True),
}
PER_NEURITE = {
    "length_um": ("total_length", {}),
    "area_um2": ("total_area", {}),
    "volume_um3": ("total_volume", {}),
    "branches": ("number_of_sections", {}),
    "forks": ("number_of_forking_points", {}),
    "tips": ("number_of_leaves", {}),
    "longest_extent_um": ("principal_direction_extents", {"direction": 0}),
    "middle_extent_um": ("principal_direction_extents", {"direction": 1}),
    "shortest_extent_um": ("principal_direction_extents", {"direction": 2}),
}
# NeuroM works in single precision, so a value counts as at least this share of the largest.
FLOOR = 1e-2


def pairs_in(cell, theirs):
    """(measure, our values, NeuroM's). Both list everything in the file's depth-first order."""
    if anatomy_of(cell).soma is None:
        raise neurom.exceptions.NeuroMError("it has no soma")
    tables = {
        per: md.morphometrics(cell, per=per, neurites="all")
        for per in ("node", "branch", "fork", "neurite", "cell")
    }
    # The two take the trees of a soma with many nodes in different orders.
    stems = tables["neurite"]["id"].to_numpy()
    starts = np.array([tree.points[0, :3] for tree in theirs.neurites])
    apart = cdist(cell.xyz[cell.rows_of(stems)], starts)
    ranks = dict(zip(stems, linear_sum_assignment(apart)[1], strict=False))
    for per in list(tables)[:-1]:
        tables[per] = tables[per].sort_values("stem", key=lambda s: s.map(ranks), kind="stable")
    sections = list(neurom.iter_sections(theirs))
    if len(sections) != len(tables["branch"]):
        raise neurom.exceptions.NeuroMError("it also ends a section where the type changes")
    edges = tables["node"][tables["node"]["id"] != tables["node"]["stem"]]
    for ours, name in PER_NODE.items():
        yield f"node {ours}", edges[ours], neurom.get(name, theirs)
    has_length = tables["branch"]["length_um"].to_numpy() > 0
    for ours, function in PER_BRANCH.items():
        values = [function(s) for s, kept in zip(sections, has_length, strict=True) if kept]
        yield f"branch {ours}", tables["branch"][ours][has_length], values
    centre = anatomy_of(cell).soma.centre
    distances = neurom.get("section_radial_distances", theirs, origin=centre)
    yield "branch distance_um", tables["branch"]["distance_um"], distances
    forks = tables["fork"][tables["fork"]["children"] == 2]
    is_binary = len(forks) == len(tables["fork"])
    for ours, function in PER_FORK.items():
        if is_binary or ours != "partition_asymmetry":
            yield (
                f"fork {ours}",
                forks[ours],
                [function(s) for s in sections if len(s.children) == 2],
            )
    for ours, (name, options) in PER_NEURITE.items():
        values = [np.ravel(neurom.get(name, tree, **options))[0] for tree in theirs.neurites]
        yield f"neurite {ours}", tables["neurite"][ours], values
    row = tables["cell"]
    yield "cell stems", row["all_stems"], [neurom.get("number_of_neurites", theirs)]
    yield (
        "cell max_path_um",
        row["all_max_path_um"],
        [max(neurom.get("terminal_path_lengths", theirs))],
    )
    form = f"{row['soma_shape'][0]} of {min(len(theirs.soma.points), 4)}"
    yield f"soma area, {form}", row["soma_area_um2"], [neurom.get("soma_surface_area", theirs)]
    yield f"soma volume, {form}", row["soma_volume_um3"], [neurom.get("soma_volume", theirs)]
    yield f"soma diameter, {form}", row["soma_diameter_um"], [2 * neurom.get("soma_radius", theirs)]
    profile = md.sholl(cell, neurites="all", step=25.001)  # so that no node lies on a shell
    radii = list(profile["distance_um"])
    yield (
        "sholl",
        profile["crossings"],
        neurom.get("sholl_crossings", theirs, radii=radii, center=centre),
    )


def main():
    warnings.simplefilter("ignore")
    morphio.set_maximum_warnings(0)
    worst, compared, skipped = defaultdict(list), 0, []
    for file in manifest().sample(frac=1, random_state=0)["file"]:
        try:
            text = gzip.decompress((CELLS / file).read_bytes()).decode(errors="replace")
            theirs = neurom.load_morphology(morphio.Morphology(text, "swc"))
            with collect_warnings(), np.errstate(all="ignore"):
                pairs = list(pairs_in(md.read(CELLS / file), theirs))
        except (morphio.MorphioError, neurom.exceptions.NeuroMError) as error:
            skipped.append(f"{file}: {' '.join(str(error).split())[:90]}")
            continue
        for name, ours, expected in pairs:
            ours, expected = np.asarray(ours, float), np.asarray(expected, float)
            both = np.isfinite(ours) & np.isfinite(expected)
            scale = np.maximum(abs(expected[both]), FLOOR * abs(expected[both]).max(initial=1e-3))
            worst[name].append(((abs(ours - expected)[both] / scale).max(initial=0), file))
        if (compared := compared + 1) == 100:
            break
    for name, found in worst.items():
        over = sum(error > 1e-3 for error, _ in found)
        print(f"{name:<28}{max(found)[0]:>10.4%}, over 0.1% in {over} of {len(found)}")
    print("Passed over:", *skipped, sep="\n  ")


if __name__ == "__main__":
    main()
