import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def short_markets():
    """Twelve markets of nine years of months, in which half of each move comes again the next."""
    generator, markets = np.random.default_rng(0), []
    dates = pd.date_range("2005-01-31", periods=108, freq="BME")
    for unit in np.geomspace(0.1, 100, 12):
        moves = generator.normal(size=len(dates))
        for month in range(1, len(dates)):
            moves[month] += 0.5 * moves[month - 1]
        markets.append(pd.DataFrame({"date": dates, "settle": unit * (200 + moves.cumsum())}))
    return markets
