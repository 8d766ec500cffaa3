"""Each example runs on its synthetic data and on a file."""

import re
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

from docs.make_pictures import DOCS, FILES, run_page
from examples import hourly_cycles, moving_window, regional_mean, return_level_map, station_network
from xboot import simulate
from xboot._analyses.extremes.statistics import OF_MAXIMA
from xboot._analyses.series.statistics import STATISTICS
from xboot._kernels.distributions.fits import FAMILIES


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(array):
    array.rename("mine").to_netcdf("mine.nc")
    return "mine.nc", "mine"


def small_grid():
    return simulate.climate(20, n_lat=3, n_lon=4, seed=1).pr


def test_return_level_map(client):
    with client.as_current():
        assert return_level_map.main().estimate.shape == (24, 36)
    assert return_level_map.main(*saved(small_grid())).estimate.shape == (3, 4)
    assert Path("return_level_map.png").exists()


def test_station_network():
    table = station_network.main()
    assert list(table.status) == ["ok", "ok", "ok", "too_few_blocks"]
    assert list(station_network.main(*saved(small_grid()[:, 1])).n_blocks) == [20] * 4


def test_moving_window():
    assert moving_window.main().sizes == {"window_end": 81}
    assert moving_window.main(*saved(simulate.armax(42, seed=0))).sizes == {"window_end": 3}


def test_hourly_cycles():
    for arguments in ((), saved(hourly_cycles.synthetic_hours()[:50_000])):
        amplitudes = hourly_cycles.main(*arguments).estimate.sel(parameter="amplitude")
        np.testing.assert_allclose(amplitudes, [4, 9], atol=0.5)


def test_regional_mean():
    truth = simulate.climate(1, n_lat=8, n_lon=12)
    laws = stats.genextreme(-truth.pr_shape, truth.pr_location, truth.pr_scale)
    weights = np.cos(np.deg2rad(truth.lat.values))[:, None] * truth.pr_scale.notnull().values
    weights /= weights.sum()
    error = np.sqrt(np.nansum(weights**2 * laws.var()) / 40)  # the cells are independent
    lower, upper = regional_mean.main()
    assert (lower + upper) / 2 == pytest.approx(np.nansum(weights * laws.mean()), abs=3 * error)
    assert 0.6 < (upper - lower) / (2 * 1.96 * error) < 1.5
    lower, upper = regional_mean.main(*saved(small_grid()))
    assert lower < upper


def test_the_readme():
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], names)
    assert (names["levels"].status == 0).any()


@pytest.mark.parametrize("number", range(3))
def test_the_recipes(number):
    """They make their own assertions."""
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text(encoding="utf-8")
    recipes = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(recipes) == 3 and "assert" in recipes[number]
    with patch.dict(FAMILIES), patch.dict(OF_MAXIMA), patch.dict(STATISTICS):
        exec(recipes[number], {})


@pytest.mark.parametrize(
    ("page", "files"),
    [
        ("rainfall.md", "goerlitz_5min.nc"),
        ("neighbours.md", "colorado_daily_rain.nc"),
        ("rivers.md", "usgs_daily_flow.nc flood_histories.csv"),
        ("design-values.md", "station.nc"),
        ("own-statistic.md", ""),
        ("atlas.md", "texas_hourly_maxima.nc"),
        (
            "models.md",
            "cmip6_models_paris.nc idf_annual_maxima.csv gmst.csv atlantic_city_sea_level.nc",
        ),
    ],
)
def test_a_worked_page_prints_what_it_shows(shared, page, files):
    for file in files.split():
        Path(file).symlink_to(shared / "data" / FILES[file])
    text, names = run_page(page)
    assert "```text" in text and text == (DOCS / page).read_text(encoding="utf-8")
    assert all(f"pictures/{each.name}" in text for each in Path().glob("*.png"))
    if page == "rainfall.md":
        assert (names["design"].n_blocks == 28).all() and Path("idf.png").exists()


def test_the_tutorial():
    """Its synthetic station warms by 2 for each unit of the covariate."""
    text, names = run_page("tutorial.md")
    change = names["study"].sel(parameter="intensity_change")
    assert change.lower < 2 * 1.3 < change.upper
    assert names["clear"].sel(lon=slice(10, None)).sum() > 0
    assert set(re.findall(r"pictures/(\w+\.png)", text)) == {p.name for p in Path().glob("*.png")}
