"""The tracer's own filters give what SciPy's do."""

import numpy as np
import pytest
from scipy import ndimage

from napari_morphdiam.imaging.autotrace import filters


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(23, 17, 9), (12, 14, 1), (3, 1, 30)])
def test_filters_match_scipy_in_any_shape_and_order(shape, order):
    values = np.random.default_rng(0).random(shape, dtype=np.float32).copy(order)[1:]
    expected = ndimage.gaussian_filter(values, (2, 0.8, 0.5), mode="nearest", truncate=2.4)
    np.testing.assert_allclose(filters.blurred(values, (2, 0.8, 0.5)), expected, atol=1e-5)
