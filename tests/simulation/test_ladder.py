import numpy as np
import pytest

from napari_morphdiam.simulation.cable.ladder import Ladder, root_impedances


@pytest.mark.parametrize("count", [1, 2, 3, 50, 1000])
@pytest.mark.parametrize("forking", [0, 0.05, 1])
def test_halving_the_runs_gives_what_solving_node_by_node_does(count, forking):
    rng, rows = np.random.default_rng(count), np.arange(count)
    parents = np.where(rng.random(count) < forking, rng.integers(rows.clip(1)), rows - 1)
    parents[0] = -1
    series, shunts = 10 ** rng.uniform(-6, 3, (2, 3, count)) * (rng.random((2, 3, count)) > 0.2)
    shunts[:, 0] = 1e-3
    shunts = shunts * np.array([[1], [1 + 1j], [1 + 20j]])
    expected = [Ladder(parents, *rungs).at_root for rungs in zip(series, shunts, strict=True)]
    np.testing.assert_allclose(root_impedances(parents, series, shunts), expected, rtol=1e-11)
