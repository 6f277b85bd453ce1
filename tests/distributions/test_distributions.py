import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skscreen.distributions import Beta, Discrete, Normal, SharedDiscrete

EXAMPLES = [
    Beta([0, 0.02, 0.5, 0.9, 1], [5, 0.5, 25, np.inf, 3], utility=(-200, 1_000)),
    Beta([0.3, 0.3], 4, utility=([500, 100], [-100, 100])),
    Normal([-50, 300, 300], [100, 400, 0]),
    Discrete([[0, 1_000, 300], [300, 300, 9]], [[0.2, 0.5, 0.3], [0.5, 0.5, 0]]),
    SharedDiscrete(
        [[3, -1, 0], [1, 2, 4]],
        [0.5, 0.3, 0.2],
        table=[0, 1, 1],
        shift=[0, 100, 7],
        scale=[100, 100, 0],
    ),
]


@pytest.mark.parametrize("distribution", EXAMPLES, ids=repr)
def test_tail_mean_and_std_match_samples(distribution):
    draws = distribution.sample(200_000, random_state=0)
    assert_allclose(draws.mean(0), distribution.mean, atol=4)
    assert_allclose(draws.std(0), distribution.std, atol=4)
    for cutoff in (-np.inf, -150, 0, 300, 950, np.inf):
        chance, utility = distribution.tail(cutoff)
        assert_allclose(chance, (draws > cutoff).mean(0), atol=0.005)
        assert_allclose(utility, (draws * (draws > cutoff)).mean(0), atol=4)


@pytest.mark.parametrize("cutoff", [-199, 100, 400, 999])
def test_continuous_tails_match_integration(cutoff):
    pairs = [
        (Beta([0.4], 5, utility=(-200, 1_000)), stats.beta(2, 3, loc=-200, scale=1_200)),
        (Beta([0.6], 5, utility=(1_000, -200)), stats.beta(2, 3, loc=-200, scale=1_200)),
        (Normal([300], 250), stats.norm(300, 250)),
    ]
    for ours, theirs in pairs:
        expected = [theirs.sf(cutoff), theirs.expect(lb=cutoff)]
        assert_allclose(np.ravel(ours.tail(cutoff)), expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("k", [1, 2, 7, 8])
def test_shared_tables_equal_their_expansion_even_on_ties(k):
    rng = np.random.default_rng(k)
    tables, table = rng.integers(-3, 4, (3, k)) / 10, rng.integers(3, size=50)
    shift, scale = rng.normal(size=50), rng.choice([0, 0.3, 7], 50)
    shared = SharedDiscrete(tables, table=table, shift=shift, scale=scale)
    full = Discrete(shift[:, None] + scale[:, None] * tables[table])
    for cutoff in full.values.T:
        assert_allclose(shared.tail(cutoff), full.tail(cutoff), atol=1e-12)


def test_arguments_are_copied():
    mean = np.array([1.0, 2.0])
    distribution = Normal(mean, 1)
    mean[0] = 9
    assert_array_equal(distribution.mean, [1, 2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Beta([0.5, 1.2], 5), "probability must be between 0 and 1, but is 1.2 in row 1"),
        (lambda: Beta([0.5], 0), "concentration must be above zero"),
        (lambda: Beta([0.5], np.nan), "concentration"),
        (lambda: Beta([0.5], 5, utility=3), "pair"),
        (lambda: Normal([0, np.nan], 1), "mean must be finite"),
        (lambda: Normal([0], -1), "std must be at least 0"),
        (lambda: Normal([0, 1], [1, 1, 1]), r"std has shape \(3,\)"),
        (lambda: Normal([], 1), "empty"),
        (lambda: Normal(["1,000"], 1), "mean must hold numbers, but holds '1,000'"),
        (lambda: Normal(np.ma.array([1, 2], mask=[0, 1]), 1), "mean must be finite"),
        (lambda: Discrete([0, 1]), r"shape \(n, k\)"),
        (lambda: Discrete([[0, 1]], [[0.5, 0.6]]), "sum of probabilities must be 1"),
        (lambda: Discrete([[0, 1]], [[1.5, -0.5]]), "probabilities must be at least 0"),
        (lambda: SharedDiscrete([0, 1], table=[1]), "table must be between 0 and 0"),
        (lambda: Normal([0], 1).tail(np.nan), "cutoff"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
