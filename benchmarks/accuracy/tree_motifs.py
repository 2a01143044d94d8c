"""The dissertation's findings, looked for in the corpus: C nodes, motifs, clusters, duplicates."""

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import napari_morphdiam as md
from benchmarks.helpers.arbors import FEWEST_FORKS, arbors
from benchmarks.helpers.corpus import manifest

# Scaling takes time by the square of the arbors, so a seeded sample is clustered.
PER_KIND, PER_CLASS = 100, 30


def motifs(kinds, strings):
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


def clusters(title, labels, strings, most):
    """Of at most so many arbors with each label."""
    shuffled = pd.Series(labels).iloc[np.random.default_rng(0).permutation(len(labels))]
    drawn = shuffled.groupby(shuffled).head(most).sort_index()
    found = md.topology.cluster([strings[row] for row in drawn.index], drawn.tolist(), seed=0)
    print(f"Clusters by {title}: {found.summary()}")
    # In a sample BIC tends to choose one cluster, which says nothing of what falls together.
    mixture = GaussianMixture(drawn.nunique(), covariance_type="tied", n_init=10, random_state=0)
    parts = 1 + mixture.fit_predict(found.cells.filter(like="MDS"))
    index = adjusted_rand_score(drawn, parts)
    print(f"With as many clusters as labels, the adjusted Rand index is {index:.2f}:")
    print(pd.crosstab(found.cells["label"], parts, colnames=["cluster"]).to_string())


def duplicates(dendrites):
    pairs = md.topology.nearest(dendrites, count=1)
    print(f"Duplicates among {len(dendrites)} cells:")
    print(pairs.query("duplicate and tree < neighbour").to_string(index=False))
    print("The closest that are not flagged:")
    print(
        pairs.query("not duplicate and forks >= 10")
        .nsmallest(8, "cable_difference")
        .to_string(index=False)
    )


def main():
    every = list(arbors(min_forks=3))
    kinds, strings = zip(*(arbor for arbor in every if len(arbor[1]) >= FEWEST_FORKS), strict=True)
    motifs(kinds, strings)
    clusters("kind of arbor", kinds, strings, PER_KIND)
    dendrites = [string for kind, string in every if kind == "basal"]
    large = [string for string in dendrites if len(string) >= FEWEST_FORKS]
    class_of = manifest().set_index("file")["cell_class"]
    clusters("class, of dendrites", [class_of[string.name] for string in large], large, PER_CLASS)
    duplicates(dendrites)


if __name__ == "__main__":
    main()
