"""The model card's tables and its curve, from the scores that the other benchmarks saved."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.diameters.left_out_scores import COUNTS
from benchmarks.helpers.corpus import RESULTS, ROOT, manifest
from napari_morphdiam.diameters.evaluation import SCORES
from napari_morphdiam.diameters.model_choice import GLIA
from napari_morphdiam.figures.colours import BLUE, ORANGE

RIVALS = [
    "trained",
    "10 asked",
    "reed2021",
    "constant",
    "synthesis simpler",
    "synthesis generic",
]
CALIBRATIONS = ["trained", "no cell type", "stems", "lab cells", "input resistance"]
CALIBRATIONS += ["10 measured", "10 asked"]


def summary(scores):
    r2, fold, resistance = scores[list(SCORES)].median()
    return f"{r2:.2f} / {fold:.2f} / {resistance:.1%}" if len(scores) else ""


def print_table(title, groups, methods):
    print(f"\n{title}\n\n| | Cells | {' | '.join(methods)} |\n{'|---' * (len(methods) + 2)}|")
    for label, scores in groups:
        cells = (summary(scores[scores["method"] == method]) for method in methods)
        print(f"| {label} | {scores['file'].nunique()} | {' | '.join(cells)} |")


def draw_curve(neurons):
    figure = Figure(figsize=(10, 3), layout="constrained")
    titles = ("R²", "Fold error", "Input-resistance error")
    medians = neurons.groupby("method")[list(SCORES)].median()
    for axes, score, title in zip(figure.subplots(1, 3), SCORES, titles, strict=True):
        for kind, label, colour in (("asked", "exact", BLUE), ("noisy", "15% noise", ORANGE)):
            values = medians.loc[["trained", *(f"{n} {kind}" for n in COUNTS)], score]
            axes.plot((0, *COUNTS), values, "o-", color=colour, label=label)
        axes.set(title=title, xlabel="Measurements")
        axes.grid(alpha=0.3)
    axes.set_ylim(0)
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.legend()
    figure.savefig(ROOT / "docs/images/measurements.png", dpi=100)
    worst = neurons.groupby("method")["input_resistance_error"].quantile(0.9)
    reach = neurons.groupby("method")["resistance_reach"].median()
    print(medians.assign(ninetieth=worst, reach=reach).round(3).to_string())


def main():
    scores = pd.concat(pd.read_csv(RESULTS / name) for name in ("ours.csv", "synthesis.csv"))
    scores = scores.merge(manifest(), on="file")
    neurons = scores[~scores["cell_class"].isin(GLIA)]
    held_back = neurons[neurons["held_back"]]
    sets = [("held-back labs", held_back), ("all labs", neurons)]
    with_reed = [
        (label, s[s["file"].isin(s.query("method == 'reed2021'")["file"])]) for label, s in sets
    ]
    print_table("Neurons", sets, RIVALS)
    print_table("Neurons that reed2021 covers", with_reed, RIVALS)
    print_table("Calibration", sets, CALIBRATIONS)
    print_table("By class, all labs", scores.groupby("cell_class"), RIVALS)
    print_table("By class, held-back labs", scores.query("held_back").groupby("cell_class"), RIVALS)
    print(scores.groupby("method").size().to_string())
    draw_curve(held_back)
    for label, part in sets:
        print(f"\nCoverage, {label}: of all cable, mean over cells, input resistance (cells)")
        for method, rows in part.dropna(subset="coverage").groupby("method"):
            pooled, covered = (
                np.average(rows["coverage"], weights=rows["cable"]),
                rows["resistance_covered"],
            )
            print(f"{method}: {pooled:.1%}, {rows['coverage'].mean():.1%}, ", end="")
            print(f"{covered.mean():.1%} ({covered.count()})")
    changes = neurons.filter(like="area_").dropna()
    print("\nChange on resampling, in percent")
    print((100 * changes.quantile([0.5, 0.95, 1])).round(2).to_string())
    print("Share of cells under 2%", (changes < 0.02).mean().round(3).to_dict())


if __name__ == "__main__":
    main()
