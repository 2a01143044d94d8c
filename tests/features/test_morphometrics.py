"""The measures, on trees small enough to work out on paper, and under rotation and scaling."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from cells import FORKED, cell_from, chain, random_cells
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import napari_morphdiam as md
from napari_morphdiam.features.registry import LEVELS, UNITS

# One stem. It forks at 3 into subtrees of 4 and 2 tips, at nodes 4 and 11. Node 4 parts into 3
# tips and 1. Every edge is 10 long, but for the one to tip 13, which is 100.
TREE = """\
1 1 0 0 0 5 -1
2 3 10 0 0 2.5 1
3 3 20 0 0 2.5 2
4 3 20 10 0 2 3
5 3 20 20 0 1 4
6 3 20 30 0 0.5 5
7 3 20 40 0 0.3 6
8 3 30 30 0 0.3 6
9 3 30 20 0 1 5
10 3 30 10 0 1 4
11 3 30 0 0 1.5 3
12 3 40 0 0 1 11
13 3 30 -100 0 0.4 11
"""


def table(cell, per, **options):
    found = md.morphometrics(cell, per=per, **options)
    return found.iloc[0] if per == "cell" else found.set_index("id")


def test_a_cell_in_one_row(forked):
    row = table(forked, "cell")
    expected = {
        "n_nodes": 10,
        "soma_diameter_um": 10,
        "soma_volume_um3": 500 * np.pi / 3,
        "dendrite_stems": 2,
        "dendrite_forks": 1,
        "dendrite_tips": 3,
        "dendrite_length_um": 100,
        "dendrite_mean_diameter_um": (27 + 60 + 18 + 11 + 120) / 100,
        "dendrite_max_distance_um": 60,
        "axon_length_um": 10,
        "axon_area_um2": np.pi * 0.7 * np.hypot(10, 0.1),
        "axon_volume_um3": np.pi * 10 / 3 * (0.16 + 0.12 + 0.09),
        "axon_longest_extent_um": 10,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert table(forked, "cell", neurites=[4, "basal"])[["type4_tips", "basal_tips"]].tolist() == [
        1,
        2,
    ]
    assert md.morphometrics(forked).attrs["units"]["axon_area_um2"] == "µm²"


def test_topology():
    forks, branches, row = (table(cell_from(TREE), per) for per in ("fork", "branch", "cell"))
    assert forks["partition_asymmetry"].to_dict() == {3: 0.5, 4: 1, 5: 1, 6: 0, 11: 0}
    assert forks["partition_asymmetry_by_length"][3] == pytest.approx(50 / 190)
    # Paired as 3 + 1 against 1 + 1; either other pairing is 3 + 1 against 1 + 1 too.
    assert forks["excess_asymmetry"].dropna().to_dict() == {3: 0}
    # 50 + 10 against 10 + 100, where the others are 60 against 110, and 150 against 20.
    assert forks["excess_asymmetry_by_length"][3] == pytest.approx((50 - (50 + 130) / 2) / 170)
    assert forks["relative_leaf_number"][[3, 4, 11]].tolist() == pytest.approx(np.log2([1, 1.5, 3]))
    assert branches["strahler_order"][[3, 4, 6, 7, 11]].tolist() == [3, 2, 2, 1, 2]
    assert branches["order"][[3, 4, 7]].tolist() == [0, 1, 4]
    assert branches.index[branches["on_main_path_by_length"]].tolist() == [3, 11, 13]
    assert branches.index[branches["on_main_path_by_degree"]].tolist()[:4] == [3, 4, 5, 6]
    assert row["dendrite_global_asymmetry"] == pytest.approx((2 + 2 + 1) / (6 + 4 + 3 + 2 + 2))
    assert row["dendrite_caulescence"] == pytest.approx((2 + 2 + 1) / (6 + 4 + 3 + 2))
    assert row["dendrite_caulescence_by_length"] == pytest.approx((50 + 90) / (190 + 110))


def test_diameters_at_forks():
    forks = table(cell_from(TREE), "fork")
    expected = {
        "rall_ratio": 0.8**1.5 + 0.6**1.5,
        "rall_exponent": 2,
        "beta1": 0.8,
        "beta2": 0.6,
        "beta_mean": 0.7,
        "beta_half_difference": 0.1,
        "local_angle_deg": 90,
    }
    assert forks.loc[3, list(expected)].to_dict() == pytest.approx(expected)
    assert forks.index[~forks["passes_beta_filter"]].tolist() == [5]
    assert np.isnan(forks["rall_exponent"][5])


def test_a_fork_of_three_has_no_pair_measures():
    fork = table(cell_from(TREE + "14 3 20 0 10 1 3"), "fork").loc[3]
    assert fork[["local_angle_deg", "beta1", "partition_asymmetry"]].isna().all()
    assert fork["rall_ratio"] == pytest.approx(0.8**1.5 + 0.6**1.5 + 0.4**1.5)


def test_the_shape_of_a_half_circle_with_a_repeated_point():
    angles = np.linspace(0, np.pi, 101)[np.r_[:50, 49:101]]
    rows = [
        f"{i + 1} 3 {20 * np.cos(a)} {20 * np.sin(a)} 0 {2 - a / 2} {i or -1}"
        for i, a in enumerate(angles)
    ]
    branch = table(cell_from("\n".join(rows)), "branch").iloc[0]
    assert branch["curvature_per_um"] == pytest.approx(1 / 20)
    assert branch["tortuosity"] == pytest.approx(np.pi / 2, rel=1e-4)
    assert branch["taper"] == pytest.approx(-1 / 20, rel=1e-4)
    turned = np.linspace(0, np.pi, 101)[1:]
    slope = np.polyfit(np.log(np.sin(turned / 2)), np.log(turned), 1)[0]
    assert branch["fractal_dimension"] == pytest.approx(slope)


def test_an_axon_that_leaves_a_dendrite_is_a_tree_of_its_own():
    cell = cell_from(
        "1 1 0 0 0 5 -1\n2 3 9 0 0 2 1\n3 3 19 0 0 1 2\n4 2 19 5 0 .5 3\n5 2 19 9 0 .4 4\n"
        "6 3 19 12 0 .3 5\n7 3 39 0 0 .7 3"
    )
    trees = table(cell, "neurite")
    assert trees["length_um"].to_dict() == {2: 30, 6: 3, 4: 9}
    assert trees["max_path_um"].to_dict() == {2: 30, 6: 22, 4: 19}
    assert trees["forks"].sum() == 0
    assert table(cell, "cell", neurites="all")[["all_forks", "all_length_um"]].tolist() == [1, 42]


def test_sholl_counts_both_ways_and_a_node_on_a_shell_once():
    there_and_back = "1 1 0 0 0 5 -1\n2 3 6 0 0 1 1\n3 3 20 0 0 2 2\n4 3 35 0 0 3 3\n5 3 15 0 0 1 4"
    cell = cell_from(there_and_back)
    assert md.sholl(cell)["crossings"].tolist() == [1, 2, 2, 0]
    assert md.sholl(cell, by="path", distances=[14, 49, 50])["crossings"].tolist() == [1, 1, 0]
    assert table(cell, "cell")[["dendrite_sholl_peak", "dendrite_sholl_peak_at_um"]].tolist() == [
        2,
        25,
    ]


def test_the_decay_of_a_star_whose_rays_end_exponentially():
    lengths = -40 * np.log(np.linspace(0.02, 1, 500)[:-1])
    rows = ["1 1 0 0 0 5 -1"]
    for ray, length in enumerate(lengths):
        rows += [
            f"{2 * ray + 2} 3 5 0 0 1 1",
            f"{2 * ray + 3} 3 {5 + length} 0 0 {1 + ray % 2} {2 * ray + 2}",
        ]
    places = lengths.min() / 2 + (np.arange(50) + 0.5) / 50 * (lengths.max() - lengths.min() / 2)
    expected = -1 / np.polyfit(places, np.log((lengths >= places[:, None]).sum(axis=1)), 1)[0]
    row = table(cell_from("\n".join(rows)), "cell")
    assert row.filter(regex="dendrite.*decay").tolist() == pytest.approx([expected] * 2)


def test_soma_shapes(forked):
    assert table(forked, "cell")[["soma_sphericity", "soma_convexity"]].isna().all()
    can = table(cell_from("1 1 0 0 0 3 -1\n2 1 2 4 4 3 1"), "cell")
    assert can["soma_equivalent_diameter_um"] == pytest.approx(324 ** (1 / 3))
    assert can["soma_sphericity"] == pytest.approx((2 / 3) ** (1 / 3))
    hourglass = table(cell_from("1 1 0 0 0 4 -1\n2 1 5 0 0 1 1\n3 1 10 0 0 4 2"), "cell")
    assert hourglass["soma_convexity"] == pytest.approx(21 / 48, rel=1e-3)
    corners = ["0 0", "8 0", "8 4", "4 4", "4 8", "0 8"]
    parents = [-1, 1, 2, 3, 6, 1]  # traced both ways from its first point
    rows = [f"{i + 1} 1 {corners[i]} 0 0 {parents[i]}" for i in range(6)]
    corner = table(cell_from("\n".join(rows)), "cell")
    assert corner["soma_convexity"] == pytest.approx(48 / 56)
    assert corner["soma_sphericity"] == pytest.approx(np.sqrt(4 * np.pi * 48) / 32)


def test_the_spine_neck_of_the_primer():
    found = md.spine_neck_resistance(length=[1.2, 0.3], diameter=[0.1, 0.3], ra="100 ohm*cm")
    assert found == pytest.approx([152.8, 4.244], rel=1e-3)


@pytest.mark.parametrize(
    ("cell", "source"),
    [
        (md.predict(chain(9), model="constant"), "predicted"),
        (chain(9), "placeholder"),
        (cell_from(FORKED.replace("0.8 3", "0 3")), "partly unknown"),
    ],
)
def test_measures_of_doubtful_diameters_say_so(cell, source):
    with pytest.warns(md.MorphdiamWarning, match=f"{source} dendrite diameters"):
        row = table(cell, "cell")
    assert row["dendrite_diameters"] == source
    assert np.isnan(row["dendrite_area_um2"]) == ("unknown" in source)
    assert "diameters" not in table(cell, "branch", measures=["length_um"])


@pytest.mark.parametrize("per", LEVELS)
@pytest.mark.parametrize("text", ["1 1 0 0 0 5 -1", "1 3 0 0 0 1 -1\n2 3 0 0 0 2 1\n3 3 0 0 0 3 1"])
def test_cells_with_nothing_to_measure(per, text):
    found = md.morphometrics(cell_from(text), per=per)
    assert not np.isinf(found.select_dtypes("number")).any().any()
    assert found.filter(like="length_um").fillna(0).sum().sum() == 0


@given(random_cells(), st.integers(0, 999), st.sampled_from([0.125, 1, 3.7]))
def test_rotation_changes_nothing_and_scaling_goes_by_dimension(cell, seed, factor):
    xyz = factor * Rotation.random(None, seed).apply(cell.xyz.copy()) + 50
    moved = dataclasses.replace(cell, xyz=xyz, radii=factor * cell.radii)
    for per in LEVELS:
        expected = md.morphometrics(cell, per=per)
        for column, unit in expected.attrs["units"].items():
            if power := UNITS[unit][1]:
                expected[column] *= factor**power
        pd.testing.assert_frame_equal(md.morphometrics(moved, per=per), expected, atol=1e-7)
    profiles = md.sholl(moved, step=factor * 3), md.sholl(cell, step=3)
    pd.testing.assert_series_equal(*(profile["crossings"] for profile in profiles))


def test_children_that_start_on_a_copy_of_the_fork_give_the_same_ratios():
    copied = TREE.replace("4 3 20 10 0 2 3", "4 3 20 10 0 2 20\n20 3 20 0 0 2.5 3")
    columns = ["rall_ratio", "rall_exponent", "beta1", "beta2", "local_angle_deg"]
    pd.testing.assert_frame_equal(*(table(cell_from(t), "fork")[columns] for t in (TREE, copied)))
