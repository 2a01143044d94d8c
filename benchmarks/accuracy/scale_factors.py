"""The study of Desai-Chowdhry et al. on four classes of the corpus, split by cell and by lab."""

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings

CLASSES = {
    "motoneuron": "motoneuron",
    "purkinje": "Purkinje",
    "neocortical_pyramidal": "pyramidal",
    "spiny_projection": "spiny",
}


def study(by_lab):
    cells = manifest().query("cell_class in @CLASSES")
    with collect_warnings():
        return md.classify(
            [CELLS / file for file in cells["file"]],
            cells["cell_class"].map(CLASSES),
            groups=cells["lab"] if by_lab else None,
        )


def main():
    for found in in_parallel(study, (False, True)):
        print(f"Split by {found.split_by}")
        print(found.forks.groupby("label")["cell"].agg(cells="nunique", forks="size"))
        print(
            found.auc.pivot_table("auc", ["class_a", "class_b", "features"], "classifier").round(2)
        )
        print(found.auc.query("classifier == 'RF'").round(2).to_string(index=False))


if __name__ == "__main__":
    main()
