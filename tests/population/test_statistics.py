"""The expected values are from R 4.2 with lmerTest 3.1, on the numbers that `worked` makes."""

import numpy as np
import pytest
from scipy import stats

from napari_morphdiam.population import statistics


def worked(name):
    """Return values, groups and animals. Sines stand in for noise, which might change."""
    sizes = np.array([3, 6, 2, 5, 4, 7, 3, 1, 5, 4, 6, 2])
    animals = np.repeat(np.arange(len(sizes)), sizes)
    cells = np.arange(len(animals))
    groups = {"nested": animals % 2, "three": animals % 3, "paired": (cells * 7 // 3) % 2}[name]
    values = 100 + 9 * groups + 12 * np.sin(animals**2 + 1.0) + 10 * np.sin(cells**2 + 2.0)
    return values, groups, animals


# F, its degrees of freedom and p; then the second group's difference with its interval.
LMER = {
    "nested": [4.30079, 9.9331, 0.0650515, 10.5209, -0.793147, 21.835],
    "paired": [15.5665, 40.0765, 0.000312629, 8.42445, 4.10923, 12.7397],
}


@pytest.mark.parametrize("name", LMER)
def test_mixed_models_agree_with_lmertest(name):
    values, groups, animals = worked(name)
    found = statistics.compare_means(values, groups, animals, groups.max() + 1)
    first = found.difference(1, 0)
    assert found.method == statistics.MIXED
    ours = [found.f, found.df, found.p, first["difference"], first["low"], first["high"]]
    assert ours == pytest.approx(LMER[name], rel=1e-3)


def test_three_groups_have_no_more_freedom_than_their_animals():
    found = statistics.compare_means(*worked("three"), 3)
    assert (found.f, found.df) == pytest.approx((6.6295, 12 - 3), rel=1e-4)  # lmerTest has 9.16


def test_without_animals_it_is_welchs_test():
    values, groups, _ = worked("nested")
    found = statistics.compare_means(values, groups, None, 2)
    welch = stats.ttest_ind(values[groups == 1], values[groups == 0], equal_var=False)
    pair = found.difference(1, 0)
    assert [found.p, pair["p"]] == pytest.approx([welch.pvalue] * 2)
    assert [pair["low"], pair["high"]] == pytest.approx(list(welch.confidence_interval()))


@pytest.mark.parametrize(
    ("name", "test"), [("nested", stats.ttest_ind), ("paired", stats.ttest_rel)]
)
def test_few_animals_are_compared_by_their_means(name, test):
    values, groups, animals = (
        a[np.isin(worked(name)[2], {"nested": (0, 1, 2, 3), "paired": (1, 3, 4, 5)}[name])]
        for a in worked(name)
    )
    found = statistics.compare_means(values, groups, animals, 2)
    sides = [
        [values[(animals == a) & (groups == g)].mean() for a in np.unique(animals[groups == g])]
        for g in (1, 0)
    ]
    assert found.method == statistics.ANIMAL_MEANS
    assert found.values[::-1] == pytest.approx(np.mean(sides, axis=1))
    assert [found.p, found.difference(1, 0)["p"]] == pytest.approx([test(*sides).pvalue] * 2)


def test_one_animal_is_no_sample():
    values, groups, _ = worked("nested")
    with pytest.raises(statistics.UntestableError, match="fewer than two animals"):
        statistics.compare_means(values, groups, groups, 2)


def test_whole_curves_keep_the_error_rate_and_find_a_shift():
    rng, animals = np.random.default_rng(0), np.repeat(np.arange(10), 4)
    bump = np.exp(-(np.linspace(-2, 2, 30) ** 2))

    def p(shift):
        walks = rng.normal(size=(10, 30)).cumsum(1)[animals] + rng.normal(size=(40, 30)).cumsum(1)
        curves = walks + shift * np.outer(animals % 2, bump)
        return statistics.compare_curves(curves, animals % 2, animals, 2)[2]

    assert 0.01 < np.mean([p(0) < 0.05 for _ in range(400)]) < 0.07
    assert np.mean([p(20) < 0.05 for _ in range(50)]) > 0.9


def test_holm_skips_what_was_not_tested():
    adjusted = statistics.holm(np.array([0.04, np.nan, 0.01, 0.03]))
    assert adjusted == pytest.approx([0.06, np.nan, 0.03, 0.06], nan_ok=True)
