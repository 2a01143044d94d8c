import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_morphdiam.tree import traversal


@st.composite
def forests(draw):
    count = draw(st.integers(1, 40))
    ordered = np.array([draw(st.integers(max(-1, node - 4), node - 1)) for node in range(count)])
    labels = np.array(draw(st.just(range(count)) | st.permutations(range(count))))
    parents = np.empty(count, dtype=np.int64)
    parents[labels] = np.where(ordered < 0, -1, labels[ordered])
    return parents


def lineage(parents, node):
    nodes = [node]
    while parents[nodes[-1]] >= 0:
        nodes.append(parents[nodes[-1]])
    return nodes


@given(forests())
def test_walks_equal_following_each_parent_in_turn(parents):
    nodes = range(len(parents))
    values = np.sin(np.arange(len(parents)))
    above = [lineage(parents, node) for node in nodes]
    below = [[other for other in nodes if node in above[other]] for node in nodes]
    for ours, expected in (
        (traversal.sum_from_root(parents, values), [values[a].sum() for a in above]),
        (traversal.sum_over_subtree(parents, values), [values[b].sum() for b in below]),
        (traversal.max_over_subtree(parents, values), [values[b].max() for b in below]),
        (traversal.roots_of(parents), [a[-1] for a in above]),
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-12)


@given(forests())
def test_flows_solve_their_equations(parents):
    values, gains = np.sin(np.arange(len(parents))), np.cos(np.arange(len(parents)))
    step = np.eye(len(parents)) - gains[:, None] * (parents[:, None] == np.arange(len(parents)))
    down, up = (
        f(parents, gains, values) for f in (traversal.flow_from_root, traversal.flow_to_root)
    )
    np.testing.assert_allclose([step @ down, step.T @ up], [values, values], atol=1e-12)


@given(forests())
def test_depth_first_order_keeps_siblings_in_their_order(parents):
    expected = sorted(range(len(parents)), key=lambda node: lineage(parents, node)[::-1])
    assert traversal.depth_first_order(parents).tolist() == expected


def test_depth_first_order_is_recognised_in_every_small_forest():
    for parents in itertools.product(*(range(-1, node) for node in range(6))):
        paths = [lineage(parents, node)[::-1] for node in range(6)]
        assert traversal.is_depth_first(np.array(parents)) == (paths == sorted(paths))


@given(forests())
def test_rerooting_keeps_every_edge(parents):
    def edges(p):
        return {frozenset((node, parent)) for node, parent in enumerate(p.tolist()) if parent >= 0}

    turned = traversal.rerooted(parents, 0)
    assert turned[0] == -1
    assert edges(turned) == edges(parents)
