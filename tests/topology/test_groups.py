"""Random trees, motifs, consensus, clusters and the search."""

import dataclasses
import json
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from cells import ODD_IDS, pymoose_cell
from scipy.stats import chisquare
from tree_oracles import all_shapes, letters_of

import napari_morphdiam as md
from napari_morphdiam import topology
from napari_morphdiam.cli import main
from napari_morphdiam.topology import shapes, surrogate_chain
from napari_morphdiam.topology.encoding import as_string
from napari_morphdiam.topology.motif_ranks import percentiles


def every_string(forks, order="StL"):
    listed = (shapes.parents_from(letters_of(shape)) for shape in all_shapes(forks))
    return [shapes.spelled(shapes.tree_of(parents, True), order) for parents in listed]


@pytest.mark.parametrize("forks", [1, 5, 9])
def test_random_trees_are_uniform_over_shapes(forks):
    strings = every_string(forks)
    counts = Counter(topology.random_trees(forks, 200 * len(strings)))
    assert set(counts) == set(strings)
    assert forks == 1 or chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("most_listed", [0, 15], ids=["chain", "listed"])
@pytest.mark.parametrize(("keep", "order"), [(1, "StL"), (2, "StL"), (2, "LtS"), (3, "StL")])
def test_surrogates_are_uniform_over_the_shapes_that_fit(keep, order, most_listed, monkeypatch):
    monkeypatch.setattr(surrogate_chain, "_MOST_LISTED", most_listed)
    classes = defaultdict(list)
    for letters in every_string(9, order):
        classes[tuple(as_string(letters).kmers(keep).values())].append(letters)
    counts = []
    for alike in classes.values():
        start = dataclasses.replace(as_string(alike[0]), order=order)
        drawn = Counter(topology.surrogates(start, 40 * len(alike), keep=keep))
        assert set(drawn) == set(alike)
        counts += drawn.values()
    assert chisquare(counts, ddof=len(classes) - 1).pvalue > 0.01


@pytest.mark.parametrize("keep", [1, 2, 3])
def test_a_large_trees_surrogates_differ_and_keep_its_words(keep):
    string = as_string(topology.random_trees(90, model="terminal")[0])
    drawn = topology.surrogates(string, 30, keep=keep)
    assert (
        drawn
        == topology.surrogates(string, 30, keep=keep)
        != topology.surrogates(string, 30, keep=keep, seed=1)
    )
    assert len(set(drawn)) == 30
    assert all(as_string(letters).kmers(keep) == string.kmers(keep) for letters in drawn)


@pytest.mark.parametrize(
    ("q", "s", "share"),
    # CT becomes ATT only if its one tip of order 1 sprouts, and not its two tips of order 2, its
    # stem or its inner branch.
    [
        (0, 0, 1 / 3),
        (0, 1, 1 / 2),
        (0.5, 0, 1 / 5),
        (0.5, 1, 0.5 / 2.5),
        (0.75, 0, 1 / 9),
        (1, 0, 0),
    ],
)
def test_the_qs_model(q, s, share):
    assert topology.random_trees(3, 6000, q=q, s=s).count("ATT") / 6000 == pytest.approx(
        share, abs=0.02
    )


def test_the_papers_examples_of_percentiles():
    among = np.repeat([3, 5], [15, 85])[:, None]
    assert percentiles(np.array([3, 0, 9]), among).tolist() == [7.5, 0.5, 99.5]


def test_terminal_growth_has_motifs_and_uniform_trees_have_none():
    found = topology.motifs(topology.random_trees(40, 60), k=2, baselines=True).groups
    verdicts = found[found["verdict"] != ""].set_index(["label", "kmer"])["verdict"]
    assert "all" not in verdicts
    terminal = verdicts["terminal growth"]
    assert terminal[["CT", "C", "TT"]].tolist() == ["motif", "anti-motif", "anti-motif"]
    assert verdicts["segmental growth"]["C"] == "motif"


def test_a_consensus_recovers_the_tree_under_its_variants():
    (original,), rng = topology.random_trees(40, model="terminal"), np.random.default_rng(0)
    variants = []
    for _ in range(20):
        letters = list(original)
        for place in sorted(rng.integers(40, size=3), reverse=True):
            letters.insert(place, rng.choice(["C", "AT", "ACT"]))
        variants.append("".join(letters))
    found = topology.consensus(variants)
    assert found.letters == original
    assert found.conservation.min() > 0.7
    assert [row.replace(".", "").upper() for row in found.rows["row"]] == variants
    assert topology.consensus(variants[::-1]).letters == original


@pytest.mark.parametrize("threshold", [0.01, 0.5, 1])
def test_the_consensus_of_unrelated_trees_is_a_tree(threshold):
    strings = [topology.random_trees(n, model="terminal", seed=n)[0] for n in range(5, 60, 3)]
    found = topology.consensus(strings, threshold=threshold)
    assert (
        len(as_string(found.letters)) == len(found.conservation) <= len(as_string(found.composite))
    )


def test_clusters_part_two_ways_of_growing(tmp_path):
    models = ["terminal", "segmental"] * 20
    strings = [topology.random_trees(60 + n, model=m, seed=n)[0] for n, m in enumerate(models)]
    found = topology.cluster(strings, models)
    assert found.association.cramers_v > 0.9
    assert "MDS" in found.save(tmp_path).read_text()


@ODD_IDS
def test_the_commands_and_a_duplicate(tmp_path, capsys, monkeypatch):
    def run(command):
        assert main(["topology", *command.split()]) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    cell = md.read(pymoose_cell("barrionuevo_cell1zr.CNG.swc"))
    md.write(cell, "cell.swc")
    copy = md.repair(cell, resample=3, prune_spurs=8)
    md.write(dataclasses.replace(copy, xyz=copy.xyz[:, ::-1] * 1.2 + 70), "cells/copy.swc")
    for seed in range(8):
        md.write(md.sample_cell(seed=seed), f"cells/{seed}.swc")
    run("nearest cells --to cell.swc --count 3 -o near.csv")
    assert pd.read_csv("near.csv").set_index("neighbour")["duplicate"].pipe(
        lambda d: d.index[d].tolist()
    ) == ["cells/copy.swc"]

    letters = run("encode cell.swc -o strings.csv").split()[1]
    assert pd.read_csv("strings.csv")["CT"][0] == letters.count("CT")
    assert json.loads(run(f"align cell.swc {letters} --json"))["score"] == len(letters)
    run("distances cells -o apart.csv")
    assert pd.read_csv("apart.csv", index_col=0).shape == (9, 9)
    assert "cells, motifs:" in run("motifs cells --k 2")
    assert "9 cells" in run("cluster cells")
    assert "conservation" in run("consensus cells")
    assert len(run("random 12 --count 3").split()) == 3
    assert main(["topology", "motifs", "cells", "--min-forks", "999"]) == 2
    assert "too few branch points" in capsys.readouterr().err


def test_nearest_reports_what_comparing_each_pair_does():
    rng = np.random.default_rng(0)
    drawn = [as_string(topology.random_trees(forks)[0]) for forks in (4, 9, 10, 11, 12, 30)]
    trees = [
        dataclasses.replace(tree, name=str(row), lengths=rng.dirichlet(np.ones(len(tree.parents))))
        for row, tree in enumerate([*drawn, drawn[2]])
    ]
    apart, found = topology.distances(trees), topology.nearest(trees, count=2)
    for tree, rows in found.groupby("tree"):
        expected = apart[tree].drop(tree).sort_values(kind="stable")[:2]
        assert rows["neighbour"].tolist() == expected.index.tolist()
        for row in rows.itertuples():
            edits = topology.edit_distance(
                trees[int(tree)], trees[int(row.neighbour)], lengths=True
            )
            assert row.cable_difference == pytest.approx(edits / 2, abs=1e-12)
