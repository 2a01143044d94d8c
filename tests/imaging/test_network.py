"""The tracer's network runs in NumPy as a plain convolution would, and knows its training data."""

import numpy as np
from scipy.ndimage import correlate
from stacks import y_cell

from napari_morphdiam.imaging.autotrace import confidence, network
from training.tracer import scenes
from training.tracer.specimens import Tree


def test_a_layer_is_a_convolution():
    values = np.random.default_rng(0).random((37, 300, network.WIDTHS[0]), dtype=np.float32)
    kernels = network._weights()["up0"].reshape(3, 3, values.shape[2], -1)
    expected = sum(
        correlate(values[..., channel], kernels[:, :, channel, 5], mode="constant")
        for channel in range(values.shape[2])
    )
    found = network._layer("up0", values)[..., 5] - network._weights()["up0.bias"][5]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_weights_are_small():
    assert network.WEIGHTS.stat().st_size + confidence.WEIGHTS.stat().st_size < 3e6


def test_the_network_finds_the_centrelines_of_new_training_scenes():
    cell = y_cell()
    trees = [Tree(cell.xyz - cell.xyz[0], cell.radii.clip(max=1.5), cell.parents)]
    flat = scenes.scenes_of(trees, scenes.FLAT, 6, seed=99)
    again = scenes.scenes_of(trees, scenes.FLAT, 1, seed=99)
    np.testing.assert_array_equal(again[0].contrast, flat[0].contrast)
    is_there = np.equal(network.NEIGHBOURS, 0).astype(np.float32)
    inputs = (network.inputs_from(one.contrast.repeat(7, 2).astype("f4"), is_there) for one in flat)
    found = np.array([network.outputs_for(one)[..., 0] > 0 for one in inputs])
    true = np.array([one.truth[:, :, 0, 0] > 127 for one in flat])
    bright = np.array([one.contrast[..., 0] > 3 for one in flat])
    ours, threshold = (2 * (one & true).sum() / (one.sum() + true.sum()) for one in (found, bright))
    assert ours > 2 * threshold
