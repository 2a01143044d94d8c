"""`motifs`: the short words that trees have more or less often than their surrogates."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike, write_files
from napari_morphdiam.io.tables.csv_writer import csv_bytes
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, warn
from napari_morphdiam.population.members import one_each
from napari_morphdiam.topology.compiling import in_threads
from napari_morphdiam.topology.encoding import Tree, as_string
from napari_morphdiam.topology.growth_models import GROWTH, random_trees
from napari_morphdiam.topology.shapes import codes_of
from napari_morphdiam.topology.strings import TreeString, words_of
from napari_morphdiam.topology.surrogate_chain import surrogates as surrogates_of
from napari_morphdiam.tree.arrays import Floats, Ints

_LEVEL, _FEWEST_TREES = 0.05, 15


@dataclass(frozen=True, eq=False)
class Motifs:
    """The result of `motifs`.

    Attributes
    ----------
    ranks
        For each tree and `kmer`: its `count`, the surrogates' mean as `expected`, and its
        `percentile` among them. `control` is the percentile of one more surrogate.
    groups
        For each `label` and `kmer`: the `mean_percentile`, the `corrected_p` of Wilcoxon's
        signed-rank test against the controls, and the `verdict`: `motif`, `anti-motif` or neither.
    """

    ranks: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame

    def save(self, folder: PathLike) -> Path:
        """Write `ranks.csv` and `motifs.csv`, and return the path of `motifs.csv`."""
        path = Path(folder) / "motifs.csv"
        write_files({path: csv_bytes(self.groups), path.with_stem("ranks"): csv_bytes(self.ranks)})
        return path


def motifs(
    trees: Iterable[Tree],
    labels: Iterable[object] | None = None,
    *,
    k: int = 3,
    surrogates: int = 100,
    baselines: bool = False,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> Motifs:
    """Find the words of up to `k` letters that are unusually common or rare in the trees.

    Each word's count is ranked among surrogate trees that preserve the counts of the words one
    letter shorter.

    `baselines` adds two groups of random trees of the same sizes, made by terminal and by segmental
    growth.
    """
    strings = list(map(as_string, trees))
    groups = ["all"] * len(strings) if labels is None else one_each(labels, strings, "labels")
    words_of(k)
    if not strings or not 10 <= surrogates <= 100_000:
        raise MorphdiamError(
            "the motif search needs at least one tree, and from 10 to 100,000 surrogates"
        )
    real = list(enumerate(strings, seed))
    for model in GROWTH if baselines else ():
        grown = [_grown_like(string, model, number) for number, string in real]
        strings, groups = strings + grown, groups + [f"{model} growth"] * len(grown)

    def ranks_of(index: int) -> pd.DataFrame:
        tables = [
            _ranks(strings[index], size, surrogates, seed + index) for size in range(1, k + 1)
        ]
        table = pd.concat(tables)
        table.insert(0, "label", groups[index])
        table.insert(0, "tree", strings[index].name)
        return table

    ranks = pd.concat(in_threads(ranks_of, range(len(strings)), progress, "Drawing surrogates"))
    # Words that no tree or surrogate has, such as TTT with the smaller first, are no part of it.
    occurs = (ranks["count"] + ranks["expected"]).groupby(ranks["kmer"]).transform("max") > 0
    ranks = ranks[occurs].reset_index(drop=True)
    return Motifs(ranks, _verdicts(ranks))


def _grown_like(string: TreeString, model: str, seed: int) -> TreeString:
    (letters,) = random_trees(len(string), model=model, order=string.order or "StL", seed=seed)
    return dataclasses.replace(as_string(letters), name=f"like {string.name}", order=string.order)


def _counts(strings: list[str], k: int) -> Ints:
    """Return a row per string, all of one length, and a column per word."""
    codes = codes_of("".join(strings)).reshape(len(strings), -1).astype(np.int64) - 1
    starts = max(codes.shape[1] - k + 1, 0)
    words = sum(codes[:, place : place + starts] * 3 ** (k - 1 - place) for place in range(k))
    slots = words + 3**k * np.arange(len(strings))[:, None]
    return np.bincount(np.ravel(slots), minlength=len(strings) * 3**k).reshape(len(strings), -1)


def percentiles(counts: Ints, among: Ints) -> Floats:
    """Ties share their middle rank, and a count beyond all others takes the outermost."""
    below = (among < counts).sum(axis=0) + (among == counts).sum(axis=0) / 2
    return np.asarray(100 * below.clip(0.5, len(among) - 0.5) / len(among))


def _ranks(string: TreeString, k: int, surrogates: int, seed: int) -> pd.DataFrame:
    drawn = surrogates_of(string, surrogates + 1, keep=k - 1, seed=seed)
    counts = _counts([string.letters, *drawn], k)
    own, among, control = counts[0], counts[1:-1], counts[-1]
    return pd.DataFrame(
        {
            "kmer": words_of(k),
            "count": own,
            "expected": among.mean(axis=0),
            "percentile": percentiles(own, among),
            "control": percentiles(control, among),
        }
    )


def _verdicts(ranks: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import wilcoxon

    rows, tests = [], ranks["kmer"].nunique()
    for (label, word), own in ranks.groupby(["label", "kmer"], sort=False):
        # A rare word's percentile is lopsided about 50, so a test against 50 finds false motifs.
        lead = (own["percentile"] - own["control"]).to_numpy()
        lead, p, verdict = lead[lead != 0], 1.0, ""
        if len(lead):
            more, fewer = (
                wilcoxon(lead, alternative=side, method="approx").pvalue
                for side in ("greater", "less")
            )
            p = min(1.0, 2 * tests * float(min(more, fewer)))
            verdict = "" if p >= _LEVEL else "motif" if more < fewer else "anti-motif"
        rows.append(
            {"label": label, "kmer": word, "trees": len(own), "count": own["count"].sum()}
            | {"expected": own["expected"].sum(), "mean_percentile": own["percentile"].mean()}
            | {"corrected_p": p, "verdict": verdict}
        )
    table = pd.DataFrame(rows)
    for label, count in table.groupby("label")["trees"].first().items():
        if count < _FEWEST_TREES:
            warn(
                "too_few_trees",
                "{label} has too few trees ({count}) for the test to show motifs; see the "
                "table of ranks instead",
                label=label,
                count=count,
            )
    return table
