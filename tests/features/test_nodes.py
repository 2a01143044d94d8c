import numpy as np
import pandas as pd
import pytest
from cells import FORKED, cell_from

import napari_morphdiam as md

COLUMNS = ["class", "PD", "IB", "TD", "PS", "LP", "TL"]
ON_PAPER = {
    2: ["initial", 10, 1, 2, 10, 40, 60],
    3: ["continuing", 3, 1, 2, 20, 30, 50],
    4: ["branch_child", 2.4, 2, 1, 50, 0, 0],
    5: ["branch_child", 2.4, 2, 1, 30, 10, 10],
    6: ["continuing", 1.2, 2, 1, 40, 0, 0],
    7: ["initial", 10, 1, 1, 20, 40, 40],
    8: ["continuing", 4, 1, 1, 60, 0, 0],
}
NEURITES = FORKED.split("\n", 1)[1]
# Each of these is centred on the origin and amounts to a sphere of radius 5.
SOMATA = {
    "one point": "1 1 0 0 0 5 -1\n",
    "three points": "1 1 0 0 0 5 -1\n21 1 0 -4.98 0 5 1\n22 1 0 5.01 0 5 1\n",
    "stack": "20 1 -5 0 0 5 -1\n21 1 -2 0 0 5 20\n1 1 2 0 0 5 21\n22 1 5 0 0 5 1\n",
    "outline": "1 1 5 0 0 0 -1\n21 1 0 5 0 0 1\n22 1 -5 0 0 0 21\n23 1 0 -5 0 0 22\n",
    "outline with a pen width": (
        "1 1 5 0 0 .2 -1\n21 1 0 5 0 .2 1\n22 1 -5 0 0 .2 21\n23 1 0 -5 0 .2 22\n"
    ),
}


def assert_as_on_paper(cell):
    table = md.node_features(cell).set_index("id").loc[list(ON_PAPER), COLUMNS]
    expected = pd.DataFrame(ON_PAPER.values(), index=table.index, columns=COLUMNS)
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, atol=1e-9)


@pytest.mark.parametrize("soma", SOMATA)
def test_features_are_the_same_for_every_soma_convention(soma):
    assert_as_on_paper(cell_from(SOMATA[soma] + NEURITES))


def test_a_tracing_that_starts_at_a_tip_is_measured_from_its_soma():
    turned = FORKED.replace("5 -1", "5 7").replace("-20 0 2 1", "-20 0 2 8")
    assert_as_on_paper(cell_from(turned.replace("-60 0 1 7", "-60 0 1 -1")))


def test_an_axon_that_leaves_a_dendrite_adds_nothing_to_it():
    assert_as_on_paper(cell_from(FORKED + "11 2 30 0 500 0.2 5"))


def test_without_a_soma_the_root_is_the_initial_node():
    table = md.node_features(cell_from("1 3 0 0 0 1 -1\n2 3 3 4 0 1 1"))
    assert table["class"].tolist() == ["initial", "continuing"]
    assert table["PS"].tolist() == [0, 5]
    assert np.isnan(table["PD"][0])


def test_a_thin_tip_of_type_1_is_no_soma():
    table = md.node_features(cell_from("1 0 0 0 0 5 -1\n2 0 9 0 0 1 1\n3 1 19 0 0 0.5 2"))
    assert table["PS"].tolist() == [0, 9, 19]
