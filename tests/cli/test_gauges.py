"""Gauges in CSV files, as engineers are sent them. All the numbers are synthetic."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xboot._cli import inputs
from xboot._cli.arguments import parse

DAYS = pd.date_range("1991-12-25", periods=30)
HOURS = pd.date_range("1991-12-31", periods=30, freq="h")
RAIN = np.random.default_rng(0).gamma(0.5, 8, 30).round(1)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*texts, flags=""):
        paths = [Path(f"{i}.csv") for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode())
        arguments = parse(["fit", "0.csv", "-o", "out.nc", *shlex.split(flags)])
        (array,) = inputs.open_input(paths, arguments).data_vars.values()
        return array

    return call


def table(header, form, times=DAYS):
    rows = (form.format(t=t, v=v, w=2 * v) for t, v in zip(times, RAIN, strict=False))
    return "\n".join([header, *rows]) + "\n"


PLAIN = table("date,rain", "{t:%F},{v}")
FORMS = {
    "Excel's": ("\ufeffsep=,\r\n" + PLAIN.replace("\n", ",\r\n") + ",,\r\n", ""),
    "titles": ("Rain by date,\nStart date,1991-12-25\nStation 12,x\n\n" + PLAIN, ""),
    "German": (table("Datum;Höhe", "{t:%d_%m_%Y};{v}").replace(".", ",").replace("_", "."), ""),
    "quoted": (table('"rain", "note", "date"', '"{v}", "wet,\nwindy", "{t:%Y/%m/%d}"'), ""),
    "day first": (table("date\train", "{t:%d/%m/%Y}\t{v}"), ""),
    "month first": (table("DATE,rain", "{t.month}/{t.day}/{t.year},{v}"), ""),
    "months' names": (table("date,rain", "{t:%d-%b-%Y},{v}"), ""),
    "short years": (table("date,rain", "{t:%m/%d/%y},{v}"), "--date-format %m/%d/%y"),
    "three columns": (table("Day,Month,Year,mm", "{t.day},{t.month},{t.year},{v}"), ""),
    "no name for the time": (table(",rain", "{t:%F},{v}"), ""),
    "another name": (table("fecha,rain", "{t:%F},{v}"), "--time-column Fecha"),
    "codes": (table("MESS_DATUM;QN;RS (mm);eor", "{t:%Y%m%d};  9;  {v};eor"), "--variable rs"),
    "local midnight": (table("time,rain", "{t:%F}T00:00+01:00,{v}"), ""),
    "two headers": (PLAIN.replace("\n1992-01-01", "\n# in 1992\ndate,rain\n1992-01-01"), ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_gauge_in_many_forms(read, form):
    text, flags = FORMS[form]
    gauge = read(text, flags=flags)
    np.testing.assert_array_equal(gauge, RAIN)
    np.testing.assert_array_equal(gauge.time, DAYS)


@pytest.mark.parametrize(
    ("header", "form", "flags"),
    [
        ("Date/Time", "{t:%d/%m/%Y %H:%M}", ""),
        ("timestamp", "{t:%m/%d/%Y %I:%M:%S %p}", ""),
        ("time,date", "{t:%H:%M},{t:%F}", ""),
        ("date,hour", "{t:%F},{t.hour}", ""),
        ("date,time", "{t:%F},{t:%H%M}", ""),
        ("year,month,day,hour", "{t.year},{t.month},{t.day},{t.hour}", ""),
        ("a,b,c,d,e", "{t.year},{t.month},{t.day},{t.hour},0", "--time-column a b c d e"),
        ("date", "{t:%Y%m%d%H}", ""),
        ("date", "{t:%Hh %j %Y}", "--date-format '%Hh %j %Y'"),
    ],
)
def test_hours(read, header, form, flags):
    gauge = read(table(f"{header},rain", form + ",{v}", HOURS), flags=flags)
    np.testing.assert_array_equal(gauge, RAIN)
    np.testing.assert_array_equal(gauge.time, HOURS)


@pytest.mark.parametrize(
    "times",
    [
        ["1991-10-26 23:00", "1991-10-26 24:00", "1991-10-27 01:00"],
        ["26.10.1991 23:00", "27.10.1991", "27.10.1991 1:00"],
        ["1991-10-27T00:00-04:00", "1991-10-27T01:00-04:00", "1991-10-27T01:00-05:00"],
    ],
)
def test_midnight_and_the_end_of_summer_time(read, times):
    gauge = read(table("time,rain", "{t},{v}", times))
    np.testing.assert_array_equal(gauge.time, pd.date_range("1991-10-26 23:00", None, 3, "h"))


def test_long_and_wide_files_agree(read):
    wide = read(table("date,007,flag,NA", "{t:%F},{v},ok,{w}"))
    header = "date,rain,Station ID,q,Lat,Lon"
    first = table(header, "{t:%F},{v},007,1,50.5,8")
    second = table(header, "{t:%F},{w},NA,1,51,9")
    for files in ([first + second], [first, second]):
        long = read(*files, flags="--variable rain")
        xr.testing.assert_equal(long.drop_vars(["lat", "lon"]), wide)
        assert (list(long.lat), list(long.lon)) == ([50.5, 51], [8, 9])
    assert list(wide.station) == ["007", "NA"]
    np.testing.assert_array_equal(wide, np.c_[RAIN, 2 * RAIN])
    coded = table("date,a_mm,a_q,b_mm,b_q", "{t:%F},{v},1,{w},1")
    for names in ("a_mm,b_mm", "*_mm"):
        np.testing.assert_array_equal(read(coded, flags=f"--variable {names}"), wide)


def test_gaps_and_repeats(read):
    with pytest.warns(UserWarning, match="taking -1 for missing"):
        gauge = read("year,q\n1990,\n1991,M\n1992,-1\n1993,99.9\n1994,99.5", flags="--missing M -1")
    np.testing.assert_array_equal(gauge, [np.nan] * 3 + [99.9, 99.5])
    with pytest.warns(UserWarning, match="30 repeated rows, from 1.csv line 2"):
        np.testing.assert_array_equal(read(PLAIN, PLAIN), RAIN)
    np.testing.assert_array_equal(read(PLAIN + "1992-01-01,77", flags="--drop-duplicates"), RAIN)
    with pytest.warns(UserWarning, match="leaving out 2 of the lines .* line 2"):
        assert read(PLAIN.replace("rain", "rain\n,mm") + "Total,99").size == 30


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "", "--time-column"),
        ("start date,end date,q\n1990-01-01,1990-01-02,1", "", "--time-column"),
        ("date,q\n", "", "no rows"),
        ("date,q\n01/02/1990,1\n01/03/1990,1", "", "day or with the month.* --date-format"),
        ("date,q\n13/02/1990,1\n02/14/1990,1", "", "Line 3 .* calendar lacks"),
        ("date,q\n1/13/90,1", "", "Line 2 .* --date-format"),
        ("date,q\n1/13/68,1", "--date-format %m/%d/%y", "century"),
        ("date,q\n1/13/1990,1", "--date-format %d/%m/%Y", "Line 2 .* no date in the format"),
        ("date,q\n33239,1", "", "count of days"),
        (PLAIN + "1993-01-01,T", "", "Line 32 .* 'T' .* --missing"),
        ("Rain\n" + PLAIN + "1993-01-01,1,5", "", "Line 33 .* more fields"),
        ("Rain\n" + PLAIN + "1993-01-01,1,5,5", "", "in line 33"),
        ("year,q,\n1990,1,5", "", "Line 2 .* more fields"),
        ("year,q\n1990,1\nMean 1961-90,5", "", "Line 3 .* where a date belongs"),
        (PLAIN + "rain,date\n1993-01-01,1", "", "Line 32 .* no time"),
        (PLAIN + "1991-12-25,77", "", "line 32 gives another value .* line 2"),
        ("year;q\n1990;1.234\n1991;98,5", "", "thousands"),
        ('year,q\n1990,"1,234"\n1991,98', "", "thousands"),
        ('year,q,note\n1990,1,"\n1991,2,x\n1992,3,"', "", "quote on line 2"),
        ("site,year,q\na,1990,1\n,1991,2", "", "Line 3 .* names no gauge"),
        ("site,year,q,code\na,1990,1,3", "", "--variable.* 'q', 'code'"),
        ("year,q,q\n1990,1,3", "", "share a name"),
        (PLAIN, "--variable snow", "Choose from 'rain'"),
        (PLAIN, "--station-column place", "no column 'place'"),
    ],
)
def test_files_that_would_be_misread(read, text, flags, message):
    with pytest.raises(ValueError, match=message):
        read(text, flags=flags)


def test_files_of_other_quantities_are_not_joined(read):
    with pytest.raises(ValueError, match="not laid out alike"):
        read("site,year,mm\na,1990,1", "site,year,inches\na,1991,1")


@pytest.fixture
def network(xboot):
    days = pd.date_range("1991", "2010-12-31", name="time")
    values = np.random.default_rng(0).gamma(0.3, 8, (len(days), 2)).round(1)
    frame = pd.DataFrame(values, days, pd.Index(["007", "b"], name="station"))
    frame.stack().rename("Rain (mm/d)").to_csv("long.csv")
    frame.to_csv("wide.csv")
    (2 * frame[["b", "007"]]).to_csv("twice.csv")
    Path("index.txt").write_text("".join(f"{t:%F} {v}\n" for t, v in frame.b.items()))
    return xr.DataArray(frame).assign_attrs(units="mm")


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("idf long.csv --duration 1D 2D", lambda x, **o: x.boot.idf(["1D", "2D"], **o)),
        ("return-level wide.csv", lambda x, **o: x.boot.return_level(**o)),
        ("ci long.csv --statistic trend", lambda x, **o: x.boot.ci("trend", **o)),
        ("difference long.csv --other twice.csv", lambda x, **o: x.boot.difference(2 * x, **o)),
        ("correlation wide.csv --other twice.csv", lambda x, **o: x.boot.correlation(x, **o)),
        (
            "correlation wide.csv --other index.txt",
            lambda x, **o: x.boot.correlation(x.sel(station="b", drop=True), **o),
        ),
    ],
)
def test_commands_give_what_their_methods_do(xboot, network, line, call):
    assert xboot(f"{line} --units mm --n-boot 0 -o out.nc") == 0
    expected = call(network, n_boot=0).estimate
    xr.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected)


def test_a_map_finds_the_gauges_under_another_heading(xboot, network):
    names = "station", ["b", "007"]
    xr.Dataset({"depth": ("station", [40, 60]), "station_name": names}).to_netcdf("map.nc")
    assert xboot("return-period wide.csv --value map.nc --n-boot 0 -o out.nc") == 0
    expected = network.boot.return_period(
        network[0].copy(data=[60, 40]).drop_vars("time"), n_boot=0
    )
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected.estimate)


def test_units_are_asked_for_and_never_ignored(xboot, network, capsys):
    network.to_netcdf("in.nc")
    assert xboot("idf wide.csv -o out.csv") == xboot("fit in.nc -o out.nc --units m") == 2
    asked, refused = capsys.readouterr().err.splitlines()
    assert "Give --units mm" in asked and "--units is for input in CSV" in refused
