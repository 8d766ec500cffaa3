import pytest
from matplotlib.figure import Figure

from xboot import simulate


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()


@pytest.fixture(scope="session")
def rain():
    rain = simulate.climate(20, n_lat=4, n_lon=6, seed=0).pr.compute()
    rain[:, 1, 2] = 0
    return rain
