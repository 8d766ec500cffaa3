"""What is written follows the CF conventions, as IOOS's compliance checker reads them."""

import numpy as np
import pytest
import xarray as xr
from cf_units import Unit
from compliance_checker.suite import CheckSuite

from tests.oracles import with_bounds
from xboot import simulate

pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning:compliance_checker"),
    pytest.mark.usefixtures("without_cluster"),
]


@pytest.fixture(scope="module", autouse=True)
def checkers():
    CheckSuite.load_all_available_checkers()


def complaints(path):
    """Failed checks of any priority, and the checks that could not run."""
    suite = CheckSuite()
    with suite.load_dataset(str(path)) as file:
        results, errors = suite.run_all(file, ["cf:1.11"], skip_checks=[])["cf:1.11"]
        for variable in file.variables.values():
            Unit(getattr(variable, "units", "1"))
    return [each.msgs or each.name for each in results if each.value[0] != each.value[1]], set(
        errors
    )


@pytest.fixture(scope="module")
def rotated():
    edges = xr.date_range("1981", periods=145, freq="MS", calendar="noleap").values
    dataset = with_bounds(np.zeros(144), edges, edges[1:]).drop_vars("x")
    dataset.time.attrs["standard_name"] = "time"
    grid = ("rlat", "rlon")
    attrs = {"units": "degC", "standard_name": "air_temperature", "grid_mapping": "pole"}
    dataset["tas"] = ("time", *grid), np.random.default_rng(0).normal(size=(144, 2, 2)), attrs
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    dataset["pole"] = (), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    return dataset.assign_coords(
        rlat=(
            "rlat",
            [0.0, 1],
            {"standard_name": "grid_latitude", "units": "degrees", "axis": "Y"},
        ),
        rlon=(
            "rlon",
            [0.0, 1],
            {"standard_name": "grid_longitude", "units": "degrees", "axis": "X"},
        ),
        lat=(grid, np.ones((2, 2)), {"standard_name": "latitude", "units": "degrees_north"}),
        lon=(grid, np.ones((2, 2)), {"standard_name": "longitude", "units": "degrees_east"}),
    )


@pytest.mark.parametrize(
    "line",
    [
        "kzft --window 5 --period 10",
        "bandpass --periods 5 year",
        "block-maxima",
        "fit",
        "return-level --return-period 10 100 --keep-replicates --n-boot 10",
        "return-level --neighbours auto",
        "return-level --duration 1 3",
        "fit --peaks-per-year 2",
        "return-period --value 2",
        "attribution --value 2 --covariate time --counterfactual 1981",
        "return-level-difference --other in.nc",
        "maxima-statistic --statistic var",
        "periodic-mean --periods year",
        "harmonics --periods year",
        "seasonal-mean --period year",
        "ci --statistic trend",
        "ci --statistic quantile --q 0.1 0.9",
        "seasonal-mean --period year --by month",
        "difference --other in.nc",
        "correlation --other in.nc --lag 1",
        "periodogram",
        "smooth --window 13 --period year --every year --simultaneous",
        "envelope --period year",
        "spectrum",
    ],
)
def test_the_commands_files(xboot, rotated, line):
    rotated.assign_attrs(history="made up").to_netcdf("in.nc")
    assert xboot(f"{line} -o out.nc in.nc") == 0
    written = xr.load_dataset("out.nc")
    # The released format labels parameters by text, which this one check cannot subtract.
    unable = (
        {"check_coordinate_variables_strict_monotonicity"} if "parameter" in written.dims else set()
    )
    assert complaints("out.nc") == ([], unable)
    assert written.history.startswith("made up\n") and f"xboot {line}" in written.history


def test_results_from_python(tmp_path):
    climate = simulate.climate(12, n_lat=2, n_lon=2, seed=0)
    tas = climate.tas
    results = [
        climate.pr.boot.return_level(dist="pearson3", transform="log", n_boot=20),
        climate.pr.boot.idf(scaling="offset", n_boot=20),
        tas.boot.return_level([10, 100], n_boot=20),
        tas.boot.periodic_mean("year", n_boot=20),
        tas.drop_vars("time").boot.ci("trend", n_boot=20),
    ]
    for result in results:
        result.to_netcdf(tmp_path / "result.nc")
        assert complaints(tmp_path / "result.nc") == ([], set())
    chained = tas.boot.kz(3).boot.ci("mean", n_boot=0).history.splitlines()
    assert ["kz(window=3" in chained[0], "ci(statistic='mean'" in chained[1]] == [True, True]
