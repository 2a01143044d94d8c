"""Train one model per fold, without that fold's labs, exactly as the shipped one is trained."""

from benchmarks.helpers.corpus import CELLS, FOLDS, fold_model, in_parallel, manifest
from napari_morphdiam.diameters.model_files import model_bytes
from napari_morphdiam.io.files import write_files
from training.corpus import read_examples
from training.model import train


def train_without(fold):
    cells = manifest()
    model = train(read_examples(CELLS, cells[cells["fold"] != fold]))
    write_files({fold_model(fold): model_bytes(model)})


if __name__ == "__main__":
    in_parallel(train_without, range(FOLDS))
