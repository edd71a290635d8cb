import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import chi2
from statsmodels.stats.sandwich_covariance import S_hac_simple

from fcast.model.shrinkage import Pool, score_statistic, shrinkage, shrunk_least_squares


def regression(slope=0.4, count=200):
    generator = np.random.default_rng(0)
    inputs = generator.normal(size=(count, 3)) * [1, 1e-4, 1e4]
    return inputs, slope * inputs[:, 0] + generator.normal(size=count)


@pytest.mark.parametrize("overlap", [1, 3])
def test_the_coefficients_are_least_squares_shrunk_by_a_newey_west_score_test(overlap):
    inputs, outcomes = regression()
    products = inputs * outcomes[:, None]
    score = products.sum(0)
    statistic = score @ np.linalg.solve(S_hac_simple(products, nlags=2 * overlap - 2), score)
    share = 1 - (chi2.ppf(0.95, 3) / statistic) ** 2
    assert 0.2 < share < 0.98
    expected = share * sm.OLS(outcomes, inputs).fit().params
    np.testing.assert_allclose(shrunk_least_squares(inputs, outcomes, overlap), expected)


def test_padding_and_inputs_that_never_move_change_nothing():
    inputs, outcomes = regression()
    padded = shrunk_least_squares(np.pad(inputs, [(0, 9), (0, 2)]), np.pad(outcomes, (0, 9)), 2)
    np.testing.assert_allclose(padded, [*shrunk_least_squares(inputs, outcomes, 2), 0, 0])


def pool_of(markets, steps):
    return Pool(np.tile(np.arange(steps), markets), np.repeat(np.arange(markets), steps))


@pytest.mark.parametrize("copies", [1, 3])
def test_copies_of_a_market_add_nothing(copies):
    inputs, outcomes = regression()
    repeated = np.tile(inputs, (copies, 1)), np.tile(outcomes, copies)
    pooled = score_statistic(*repeated, 2, pool_of(copies, 200))
    assert pooled == pytest.approx(score_statistic(inputs, outcomes, 2))


def test_a_signal_that_many_short_markets_share_keeps_its_weight():
    forecasts, noise = np.random.default_rng(0).normal(size=(2, 200, 12 * 12))
    shares = shrinkage(forecasts, forecasts + 1.5 * noise, 2, pool_of(12, 12))
    assert shares.mean() > 0.6


@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
@pytest.mark.parametrize("overlap", [1, 6])
def test_noise_in_markets_that_move_together_seldom_gets_any_weight(overlap, correlation):
    own = np.random.default_rng(2).standard_t(4, size=(2, 1000, 9, 24 + overlap)).cumsum(-1)
    shocks = correlation**0.5 * own[:, :, :1] + (1 - correlation) ** 0.5 * own[:, :, 1:]
    forecasts, outcomes = (shocks[..., overlap:] - shocks[..., :-overlap]).reshape(2, 1000, -1)
    assert (shrinkage(forecasts, outcomes, overlap, pool_of(8, 24)) > 0).mean() < 0.015


@pytest.mark.parametrize("overlap", [1, 12])
def test_noise_seldom_gets_any_weight_though_outcomes_overlap_and_tails_are_fat(overlap):
    shocks = np.random.default_rng(1).standard_t(3, size=(2, 1000, 120 + overlap)).cumsum(-1)
    forecasts, outcomes = shocks[..., overlap:] - shocks[..., :-overlap]
    assert (shrinkage(forecasts, outcomes, overlap) > 0).mean() < 0.015


def test_forecasts_are_scaled_down_to_fit_but_never_up_or_reversed():
    inputs, outcomes = regression(slope=1, count=5000)
    forecasts = np.outer([2, 0.5, -1, 0], inputs[:, 0])
    assert shrinkage(forecasts, outcomes, 1) == pytest.approx([0.5, 1, 0, 0], abs=0.02)


def test_one_huge_move_that_was_called_rightly_earns_nothing():
    inputs, outcomes = regression(slope=0)
    inputs[0, 0] = outcomes[0] = 50
    assert shrinkage(inputs[:, 0], outcomes, 1) == 0
