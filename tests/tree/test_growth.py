import numpy as np
from cells import assert_same_cell

import napari_morphdiam as md


def test_the_seed_decides_the_cell(sample):
    assert_same_cell(md.sample_cell(), sample)
    assert len(md.sample_cell(seed=1)) != len(sample)


def test_it_says_that_it_is_synthetic(sample):
    assert "synthetic" in sample.name
    assert "Synthetic" in sample.provenance.comments[0]


def test_it_has_the_shape_of_a_pyramidal_cell(sample):
    table = md.node_features(sample)
    stems = table[table["class"] == "initial"]["type"].value_counts().to_dict()
    assert stems == {3: 6, 4: 1, 2: 1}
    reach = np.linalg.norm(sample.xyz, axis=1)
    assert reach[sample.types == 4].max() > 2.5 * reach[sample.types == 3].max()
    tips = (table["TL"] == 0).to_numpy()
    assert tips.sum() > 60
    assert 1.05 < np.median(table["PS"][tips] / reach[tips]) < 1.5
