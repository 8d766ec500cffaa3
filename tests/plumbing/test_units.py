import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from cf_units import Unit
from pint_xarray import unit_registry as pint

from tests.oracles import daily_noise
from xboot._plumbing.units import TEMPERATURE_DIFFERENCE, in_units_of, is_rate, spelled_alike


@pytest.fixture(scope="module")
def data():
    return daily_noise(12, cells=2)


@pytest.mark.parametrize(
    ("units", "cf_units", "value"),
    [
        ("mm", "mm", pint.Quantity(0.7, "cm")),
        ("degC", "degC", pint.Quantity(280.15, "K")),
        ("m**3/s", "m3 s-1", pint.Quantity(7000, "l/s")),
    ],
)
def test_a_value_in_other_units_is_converted(data, units, cf_units, value):
    expected = data.boot.return_period(7, n_boot=0).estimate
    quantified = data.assign_attrs(units=units).assign_coords(cell=("cell", [1, 2], {"units": "m"}))
    quantified = quantified.pint.quantify()
    written = Unit(quantified.boot.kz(3).units)
    assert written == Unit(cf_units) and quantified.boot.kz(3).cell.units == "meter"
    labelled = xr.DataArray(value.magnitude, attrs={"units": str(value.units)})
    on_grid = (
        xr.DataArray(np.full(2, value.magnitude), dims="cell").chunk().pint.quantify(value.units)
    )
    for array, given in [
        *((quantified, each) for each in (value, [value], labelled, on_grid, 7)),
        (data.assign_attrs(units=cf_units), value),
    ]:
        result = array.boot.return_period(given, n_boot=0)
        np.testing.assert_allclose(result.estimate.squeeze(), expected)
        np.testing.assert_allclose(result.value, 7)


@pytest.mark.parametrize("attrs", [{"units": "mm"}, {}])
def test_a_value_that_cannot_be_converted(data, attrs):
    with pytest.raises(ValueError, match="value is in 'kelvin'"):
        data.drop_attrs().assign_attrs(attrs).boot.return_period(pint.Quantity(300, "K"))


DIFFERENCES = [
    lambda boot: boot.ci("mean", n_boot=0).std_error,
    lambda boot: boot.ci("trend", n_boot=0).upper,
    lambda boot: boot.ci("var", n_boot=0).estimate,
    lambda boot: boot.ci("std", n_boot=0).lower,
    lambda boot: boot.return_level(n_boot=0).std_error,
    lambda boot: boot.maxima_statistic("std", n_boot=0).estimate,
    lambda boot: boot.periodic_mean(7, n_boot=2, keep_replicates=True).replicates,
    lambda boot: boot.harmonics(7, n_boot=0).estimate,
    lambda boot: boot.bandpass(7),
    lambda boot: boot.kzft(7, period=7),
    lambda boot: boot.periodogram(7),
    lambda boot: boot.resample("vmbpbb", period=7, n_boot=1),
]
LEVELS = [
    lambda boot: boot.kz(3),
    lambda boot: boot.block_maxima(),
    lambda boot: boot.ci("median", n_boot=0).upper,
    lambda boot: boot.return_level(n_boot=0).estimate,
    lambda boot: boot.seasonal_mean(7, n_boot=0).estimate,
]


@pytest.mark.parametrize("units", ["K", "degC", "°C", "degrees_Celsius", "deg F", "K s-1"])
def test_differences_of_temperature_are_marked(data, units):
    boot = data.assign_attrs(units=units).boot
    assert {call(boot).units_metadata for call in DIFFERENCES} == {"temperature: difference"}
    assert not any("units_metadata" in call(boot).attrs for call in LEVELS)


def test_other_marks_are_kept_and_other_units_get_none(data):
    for kind in ("temperature: on_scale", "temperature: difference"):
        boot = data.assign_attrs(units="K", units_metadata=kind).boot
        assert {call(boot).units_metadata for call in LEVELS} == {kind}
        assert "units_metadata" not in boot.return_period(7, n_boot=0).std_error.attrs
    for units in ("kg m-2 s-1", "degrees", "km", "kg C m-2"):
        boot = data.assign_attrs(units=units).boot
        assert not any("units_metadata" in call(boot).attrs for call in DIFFERENCES)


@pytest.mark.parametrize(
    ("ours", "theirs", "alike"),
    [
        ("mm/day", "mm d-1", True),
        ("kg/m2/s", "kg m**-2 s**-1", True),
        ("°C", "degrees_Celsius", True),
        ("kelvin", "K", True),
        ("kg.m-2.s-1", "kg m-2 s-1", True),
        ("kg/(m2 s)", "kg m-2 s-1", True),
        ("degree_K", "K", True),
        ("meters", "m", True),
        ("hPa", "millibar", True),
        ("degrees C", "Celsius", True),
        ("degrees Kelvin", "K", True),
        ("deg F", "fahrenheit", True),
        ("psu/year", "yr-1 psu", True),
        ("psu", "PSU", False),
        ("psu", "1", False),
        ("unknown", "?", False),
        ("0 m", "m", False),
        ("mm", "Mm", False),
        ("mm/day", "kg m-2 s-1", False),
        ("mm/day", "mm", False),
        ("ms-1", "m s-1", False),
        ("degC", "K", False),
        ("kg/(m2 s)", "kg m-2 s", False),
    ],
)
def test_spellings_of_one_unit(ours, theirs, alike, capfd):
    assert spelled_alike(ours, theirs) == spelled_alike(theirs, ours) == alike
    assert not capfd.readouterr().err


def test_without_the_library_units_are_text(monkeypatch):
    monkeypatch.setitem(sys.modules, "cf_units", None)
    assert spelled_alike("kg/m2/s", "kg m-2 s-1") and not spelled_alike("m", "meters")


def test_the_library_is_imported_only_when_needed():
    code = "import sys, xboot; sys.exit('cf_units' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def labelled(value, units, **attrs):
    return xr.DataArray(value, attrs={"units": units, **attrs})


@pytest.mark.parametrize(
    ("units", "value"),
    [
        ("mm", labelled(0.7, "centimeters")),
        ("degrees C", labelled(280.15, "degree_K")),
        ("degrees C", pint.Quantity(280.15, "K")),
        ("kg.m-2.s-1", pint.Quantity(7000, "g/m**2/s")),
        ("mm d-1", labelled([0.7, 0.7], "cm/day").rename(dim_0="cell").chunk()),
    ],
)
def test_units_as_cf_spells_them_are_converted(data, units, value, no_compute):
    with no_compute():
        result = data.assign_attrs(units=units).boot.return_period(value, n_boot=0)
    np.testing.assert_allclose(result.value, 7)
    np.testing.assert_allclose(result.estimate, data.boot.return_period(7, n_boot=0).estimate)


@pytest.mark.parametrize("units", ["K", "psu", "day/mm"])
def test_other_kinds_of_unit_are_refused(data, units):
    with pytest.raises(ValueError, match=f"value is in '{units}' and the data in 'mm/day'"):
        data.assign_attrs(units="mm/day").boot.return_period(labelled(7, units))


@pytest.mark.parametrize("units", ["degC", "K", "degrees C"])
@pytest.mark.parametrize(
    "value",
    [
        pint.Quantity(5, "K"),
        pint.Quantity(5, "degC"),
        pint.Quantity(9, "delta_degF"),
        [pint.Quantity(9, "degF")],
        labelled(5, "K"),
        labelled(np.float32(9), "degF").chunk(),
        labelled(9, "degF").pint.quantify(),
    ],
)
def test_a_difference_of_temperatures_gets_no_offset(data, units, value):
    anomalies = data.chunk().assign_attrs(units=units, **TEMPERATURE_DIFFERENCE)
    np.testing.assert_allclose(anomalies.boot.return_period(value).value, 5, rtol=1e-14)


def test_either_side_may_say_that_it_is_a_difference():
    plain, marked = labelled(0, "degC"), labelled(5, "K", **TEMPERATURE_DIFFERENCE)
    assert in_units_of(marked, plain, None, "at") == 5
    assert in_units_of(pint.Quantity(5, "K"), plain, pint.Quantity(1, "delta_degC"), "at") == 5
    assert in_units_of(pint.Quantity(5, "K"), plain, None, "at") == pytest.approx(-268.15)


@pytest.mark.parametrize("at", [pint.Quantity(1, "K"), labelled(1.8, "degF")])
def test_a_covariate_that_is_a_difference_gets_no_offset(data, at):
    warmth = xr.DataArray(np.linspace(0, 1, data.time.size), {"time": data.time})
    warmth.attrs = {"units": "degC", **TEMPERATURE_DIFFERENCE}
    np.testing.assert_allclose(data.boot.return_level(covariate=warmth, at=at, n_boot=0)["at"], 1)


def test_the_usual_spellings_are_known_without_the_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "cf_units", None)
    assert spelled_alike("mm/day", "mm d-1") and spelled_alike("Celsius", "°C")
    assert not spelled_alike("mm/day", "mm h-1")


@pytest.mark.parametrize(
    ("value", "data", "expected"),
    [
        (labelled(2, "K"), labelled([0, 1], "degC"), 2),
        (labelled(2, "degC"), labelled([-0.4, 1], "K"), 2),
        (labelled(3.6, "degF"), labelled([0, 1], "K", long_name="Anomaly").chunk(), 2),
        (labelled(300, "K"), labelled([0, 1], "degC"), 26.85),
        (labelled(2, "degC"), labelled([270, 290], "K"), 275.15),
    ],
)
def test_anomalies_are_known_by_their_name_or_their_size(value, data, expected):
    assert float(in_units_of(value, data, None, "at")) == pytest.approx(expected)


@pytest.mark.parametrize("units", ["m**3 s**-1", "m^3 s^-1", "m3/s", "m3 per second"])
def test_a_power_is_no_count_of_time(units):
    assert spelled_alike(units, "m3 s-1") and is_rate(units)


def test_rates_in_any_spelling():
    assert all(map(is_rate, ["kg m-2s-1", "m3s-1", "mm per day", "mm/24h", "mm.day-1", "psu/day"]))
    assert not any(map(is_rate, ["mm", "kg m-2", "K", "W m-2", "psu"]))
