"""The dissertation's findings, looked for in the corpus: C nodes, motifs, and duplicates."""

import dataclasses

import pandas as pd
from scipy.stats import mannwhitneyu

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, manifest
from napari_morphdiam.messages import collect_warnings


def arbors(min_forks=20):
    """As in the dissertation: neurons alone, apical trees apart, and dendrites pruned at 2 µm."""
    for entry in manifest().query("cell_class not in ('astrocyte', 'microglia')").itertuples():
        with collect_warnings():
            cell = md.read(CELLS / entry.file)
        for kind in ("axon", "basal", "apical"):
            try:
                prune = 0 if kind == "axon" else 2
                string = md.topology.encode(cell, neurites=kind, prune=prune, min_forks=min_forks)
            except md.MorphdiamError:
                continue
            if kind != "apical" or "pyramidal" in entry.cell_class:
                yield kind, dataclasses.replace(string, name=entry.file)


def main():
    kinds, strings = zip(*arbors(), strict=True)
    shares = pd.Series([100 * s.letters.count("C") / len(s) for s in strings], index=kinds)
    print(shares.groupby(level=0).agg(["size", "mean", "std"]).round(1))
    print("Axons against dendrites: p =", mannwhitneyu(shares["axon"], shares["basal"]).pvalue)
    groups = md.topology.motifs(strings, kinds).groups
    groups["shown"] = groups["mean_percentile"].round().astype(int).astype(str) + groups[
        "verdict"
    ].map({"": "", "motif": " +", "anti-motif": " -"})
    print(
        groups.pivot(index="kmer", columns="label", values="shown")
        .sort_index(key=lambda k: k.str.len(), kind="stable")
        .to_string()
    )

    dendrites = [string for kind, string in arbors(min_forks=3) if kind == "basal"]
    pairs = md.topology.nearest(dendrites, count=1)
    print(f"Duplicates among {len(dendrites)} cells:")
    print(pairs.query("duplicate and tree < neighbour").to_string(index=False))
    print("The closest that are not flagged:")
    print(
        pairs.query("not duplicate and forks >= 10")
        .nsmallest(8, "cable_difference")
        .to_string(index=False)
    )


if __name__ == "__main__":
    main()
