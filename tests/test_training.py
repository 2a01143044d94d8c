import subprocess
import sys
from pathlib import Path

import numpy as np
from cells import measured_cell

import napari_morphdiam as md
from training.corpus import lab_folds
from training.shape import loss_gradient


def test_training_is_seeded_and_learns_a_shape(tmp_path):
    rows = ["file,lab,cell_class"]
    for seed in range(6):
        md.write(measured_cell(seed, scale=1 + seed % 2), tmp_path / f"{seed}.swc")
        rows.append(f"{seed}.swc,lab{seed % 2},granule")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    for name in ("a.json", "b.json"):
        command = ["-m", "training", tmp_path, "--steps", "120", "--output", tmp_path / name]
        subprocess.run([sys.executable, *command], cwd=Path(__file__).parents[1], check=True)
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
    assert md.evaluate(measured_cell(7), model=tmp_path / "a.json")["r2"] > 0.85


def test_the_gradient_is_that_of_the_stated_loss():
    rng = np.random.default_rng(0)
    outputs, logs = rng.normal(0, 0.5, (2, 1, 9))
    by_node, by_length = rng.dirichlet(np.ones(9), (2, 1))

    def loss(outputs):
        weights = (0.8 * by_length + 0.2 * by_node)[0]
        errors = (outputs - logs)[0]
        covariance = np.cov(np.exp(outputs[0]), np.exp(logs[0]), aweights=by_node[0])
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        return weights @ np.hypot(errors - weights @ errors, 0.2) - 0.5 * correlation

    expected = [(loss(outputs + step) - loss(outputs - step)) / 2e-6 for step in 1e-6 * np.eye(9)]
    gradient = loss_gradient(outputs, logs, by_node, by_length, correlation_weight=0.5)
    np.testing.assert_allclose(gradient[0], expected, atol=1e-6)


def test_folds_hold_whole_labs_and_are_even():
    assert lab_folds(list("aaaabbbccd"), 2) == {"a": 0, "b": 1, "c": 1, "d": 0}
