"""The experiment of Reed & Blackwell on their five cells, as a Markdown table of percentages."""

import reed_reference

import napari_morphdiam as md
from benchmarks.helpers.corpus import fold_model, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings

# Those cells' labs that are among the training data.
LABS = {"Purkinje-slice-ageP35-1": "dusart", "WT-0201MSN03": "lai", "ri06_mod": "spruston"}


def rows_of(name):
    cell, cell_type = (
        md.read(reed_reference.FOLDER / f"{name}.swc"),
        reed_reference.CELL_TYPES[name],
    )
    membrane = md.Membrane(preset="spiny" if name == "WT-P270-20-14ak" else "default")
    models = {"`reed2021`": "reed2021", "`trained`": "trained"}
    if name in LABS:
        fold = manifest().groupby("lab")["fold"].first()[LABS[name]]
        models["`trained` without its lab"] = fold_model(fold)
    rows = []
    for label, model in models.items():
        with collect_warnings():
            found = md.compare(cell, model=model, cell_type=cell_type, membrane=membrane)
        shown = [
            " / ".join(f"{100 * v:.1f}" for v in row[:4]) for row in found.differences().values
        ]
        rows.append(("", label, *shown[:2], "") if rows else (f"`{name}`", label, *shown))
    return rows


def main():
    for rows in in_parallel(rows_of, reed_reference.CELL_TYPES):
        for row in rows:
            print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
