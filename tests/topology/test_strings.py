"""Encoding, alignment and edit distance, against the references and against their definitions."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd
import psutil
import pytest
from cells import DATA, cell_from, chain, needs_data, random_cells
from hypothesis import given
from hypothesis import strategies as st
from tree_oracles import all_shapes, cheapest_mapping, letters_of, plain_score

import napari_morphdiam as md
from napari_morphdiam import topology
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.topology.encoding import as_string

FOLDER = DATA / "diadem"
trees = st.builds(
    lambda forks, seed: topology.random_trees(forks, seed=seed)[0],
    st.integers(1, 40),
    st.integers(0, 999),
)


@needs_data
def test_the_reference_strings():
    rows = [
        r
        for r in pd.read_csv(FOLDER / "tree_sequences.csv").itertuples()
        if (FOLDER / r.file).exists()
    ]
    assert len(rows) >= 16  # the table also names three files that are not among the data
    for row in rows:
        with collect_warnings():
            cell = md.read(FOLDER / row.file)
        found = [topology.encode(cell, neurites="all", order=o).letters for o in ("StL", "LtS")]
        assert found == [row.StL, row.LtS], row.file


@needs_data
def test_the_reference_alignments():
    for row in pd.read_csv(FOLDER / "alignments.csv").itertuples():
        found = topology.align(row.seq1, row.seq2)
        assert (found.score, round(found.per_character, 4)) == (
            row.score_open3,
            row.per_character_open3,
        )
        assert topology.align(row.seq2, row.seq1).score == row.score_open3_swapped
        assert topology.align(row.seq1, row.seq2, gap_opening=0).score == row.score_open0


def test_stems_join_by_nearness_and_letters_map_to_nodes(forked):
    # The stem at node 11 starts nearest to that at node 2, which forks at node 3.
    cell = cell_from(
        "1 1 0 0 0 5 -1\n2 3 9 0 0 1 1\n3 3 20 0 0 1 2\n4 3 30 5 0 1 3\n5 3 21 -1 0 1 3\n"
        "8 3 -9 0 0 1 1\n9 3 -30 0 0 1 8\n11 3 9 3 0 1 1\n12 3 9 30 0 1 11"
    )
    string = topology.encode(cell)
    assert (string.letters, string.ids.tolist()) == ("CCT", [1, 1, 3])
    assert string.places.tolist() == [-1, 2, 2, 2, 2, 0, 0, 1, 1]
    pruned = topology.encode(cell, prune=2)
    assert (pruned.letters, pruned.lengths.max()) == ("CT", 27)
    assert pruned.lengths.sum() == pytest.approx(string.lengths.sum() - 2**0.5)
    assert topology.encode(forked, neurites="basal").letters == "T"


@given(random_cells())
def test_a_string_is_a_tree_with_a_tip_for_each_tip(cell):
    string = topology.encode(cell, neurites="all", min_forks=0)
    row = md.morphometrics(cell, neurites="all", measures=["tips", "length_um"]).iloc[0]
    assert len(string) == row["all_tips"] - 1
    assert string.lengths.sum() == pytest.approx(row["all_length_um"])
    if len(string):
        assert topology.edit_distance(string, string.letters) == 0
        turned = topology.encode(cell, neurites="all", order="LtS")
        assert topology.edit_distance(string, turned, lengths=True) == 0


def test_words_overlap():
    string = as_string("cc\ncatt")
    assert {word: n for word, n in string.kmers(2).items() if n} == {
        "CC": 2,
        "CA": 1,
        "AT": 1,
        "TT": 1,
    }
    assert string.find("cc").tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        ("CTT", "complete at letter 2"),
        ("AAT", "lacks 2 T"),
        ("CGT", "'G' at place 2"),
        ("", "nothing"),
        (chain(5), "too few branch points"),
    ],
)
def test_what_is_no_tree_is_refused(tree, cause):
    with pytest.raises(md.MorphdiamError, match=cause):
        topology.align(tree, "T")


@given(trees, trees, st.sampled_from([0, -1, -3]))
def test_an_alignment_is_the_plain_recurrence_and_earns_its_score(x, y, opening):
    found = topology.align(x, y, gap_opening=opening)
    assert found.score == plain_score(x, y, opening)
    first, second = found.rows
    assert (first.replace("-", ""), second.replace("-", "")) == (x, y)
    runs = re.findall("-+", f"{first} {second}")
    matched = (found.partners >= 0).sum()
    assert matched - len("".join(runs)) + opening * len(runs) >= found.score
    assert matched - len("".join(runs)) == found.score or opening


@pytest.mark.parametrize("sizes", [(23, 23), (23, 24), (37, 150), (300, 390)])
def test_random_trees_are_one_apart_whatever_their_sizes(sizes):
    pairs = zip(
        *(topology.random_trees(n, 200, seed=7 + i) for i, n in enumerate(sizes)), strict=True
    )
    found = np.array([topology.align(x, y).distance for x, y in pairs])
    assert found.mean() == pytest.approx(1, abs=0.03)
    assert found.std() == pytest.approx(0.1, abs=0.02)


def test_all_pairs_equal_single_alignments():
    strings = [topology.random_trees(n, seed=n)[0] for n in (1, 5, 30, 30, 44, 1500)]
    expected = [[topology.align(x, y).distance for y in strings] for x in strings]
    np.testing.assert_allclose(topology.distances(strings), expected)
    assert np.count_nonzero(expected) == 36 - 8


def test_an_alignment_beyond_memory_is_refused_at_once():
    comb = "C" * int(psutil.virtual_memory().total ** 0.5) + "T"
    for attempt in (lambda: topology.align(comb, comb), lambda: topology.distances([comb] * 2)):
        with pytest.raises(md.MorphdiamError, match="GB of memory"):
            attempt()


def test_the_edit_distance_is_the_cheapest_constrained_mapping():
    rng = np.random.default_rng(0)
    small = [as_string(letters_of(shape)) for forks in (1, 2, 3) for shape in all_shapes(forks)]
    pairs = [*itertools.combinations_with_replacement(small, 2)]
    pairs += [(as_string(letters_of(s)), other) for s in all_shapes(4) for other in small[1:4:2]]
    for pair in pairs:
        x, y = (dataclasses.replace(s, lengths=rng.uniform(0, 9, len(s.parents))) for s in pair)
        counted = cheapest_mapping(x.parents, [1] * len(x.parents), y.parents, [1] * len(y.parents))
        assert topology.edit_distance(x, y) == topology.edit_distance(y, x) == counted
        by_length = cheapest_mapping(x.parents, x.lengths, y.parents, y.lengths)
        assert topology.edit_distance(x, y, lengths=True) == pytest.approx(by_length)


def test_score_reports_the_edit_distance(forked):
    found = md.score(forked.rearranged(forked.parents, forked.ids != 4), forked)
    # The twig of 30 goes; of the branches of 10 and 20 that became one of 30, one takes its place.
    assert (found.edit_distance, found.length_edit_distance) == (2, pytest.approx(30))


def test_mixed_orders_and_loose_pieces_get_warnings(sample, forked):
    with pytest.warns(md.MorphdiamWarning, match="some in LtS"):
        topology.align(sample, topology.encode(sample, order="LtS").letters)
    with pytest.warns(md.MorphdiamWarning, match="loose pieces"):
        topology.encode(forked.rearranged(np.where(forked.ids == 5, -1, forked.parents)))
