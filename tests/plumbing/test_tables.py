"""Climate indices in their publishers' layouts. All the numbers are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xboot import read_index
from xboot._plumbing.series import Series
from xboot._plumbing.tables import is_table
from xboot._plumbing.timeaxis.extents import step_edges

VALUES = np.random.default_rng(0).normal(size=36).round(2)
MONTHS = pd.date_range("1990", periods=36, freq="MS")
NAMES = " ".join(MONTHS[:12].strftime("%b"))
SEASONS = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"]


@pytest.fixture
def read(tmp_path):
    def call(text, column=None, encoding="utf-8"):
        (path := tmp_path / "index.dat").write_bytes(text.encode(encoding))
        return read_index(path, column)

    return call


def by_year(values=VALUES, form="{:7.2f}", after="", first=1990):
    rows = enumerate(np.reshape(values, (-1, 12)), first)
    return "".join(
        f"{year}{''.join(map(form.format, row))}{after.format(year=year, mean=row.mean())}\n"
        for year, row in rows
    )


def by_month(form):
    return "".join(
        form.format(t=t, v=v, start=start, middle=start + 1 / 24, season=SEASONS[t.month - 1])
        + "\n"
        for t, v, start in zip(MONTHS, VALUES, 1990 + np.arange(36) / 12, strict=True)
    )


def yearly(values):
    return "year,t\n" + "".join(f"{year},{each}\n" for year, each in enumerate(values, 1950))


MONTHLY = {
    "named months": (f"An index:\nYear {NAMES}\n{by_year()}", None),
    "no name for the year": (f"  {NAMES}\n{by_year()}", None),
    "numbered months": (f"{' '.join(map(str, range(1, 13)))}\n{by_year()}", None),
    "running seasons": (f"Year {' '.join(SEASONS)}\n{by_year()}", None),
    "seasons over a bare year": (f"An index\n{' '.join(SEASONS)}\n{by_year()}", None),
    "marks on years": (by_year().replace("1991", "1991*").replace("1992", "1992**"), None),
    "a station first": ("nr yr mon v\n" + by_month("2345 {t.year} {t.month} {v}"), "v"),
    "a station and no header": (by_month("2345 {t.year} {t.month} {v}"), "4"),
    "no header": (f"# t [K] an index\n# history :: none\n{by_year()}", None),
    "a comment of 13 words": (f"# {'word ' * 11}of words\n{by_year()}", None),
    "no header and a mean": (by_year(after=" {mean:.2f}"), None),
    "a frame": (f" 1990 1992\n{by_year()} -99.9\n An index\n 1981 2010 base\n", None),
    "years in titles": (
        f"1990-1991 A. Author\n1992 on B. Author, 1999\n{NAMES} YEAR\n{by_year(after=' 8.5')}",
        None,
    ),
    "commas": (
        f"Means\nYear,{NAMES.replace(' ', ',')},J-D\n{by_year(form=',{}', after=',*')}",
        None,
    ),
    "seasons": (" SEAS YR TOTAL ANOM\n" + by_month(" {season} {t.year} 26.5 {v}"), "anom"),
    "repeated names": (
        "YR MON NINO3 ANOM NINO3.4 ANOM\n" + by_month("{t.year} {t.month} 25 1 26 {v}"),
        "nino3.4_anom",
    ),
    "packed": ("Region, 1990-1992\nMissing: -999\nDate,Value\n" + by_month("{t:%Y%m},{v}"), None),
    "year and month": ("# a monthly index\n" + by_month("{t.year} {t.month} {v}"), None),
    "by number": ("# date mean\n" + by_month("{t.year} {t.month} {middle:.4f} {v} -1"), "4"),
    "a decimal date too": (
        "year,month,decimal date,mean\n" + by_month("{t.year},{t.month},{middle:.3f},{v}"),
        None,
    ),
    "starts": (by_month("{start:.4f} {v}"), None),
    "rounded starts": (by_month("{start:.2f} {v}"), None),
    "rounded middles": ("Year+Month Land\n" + by_month("{middle:.2f} {v}"), None),
    "any order": ("v;month;place;year\n" + by_month("{v};{t:%B};a b;{t.year}"), None),
    "mid-month": ("note,date,v\n" + by_month("rough,{t:%Y-%m}-15,{v}"), None),
    "units": ("Time,Anomaly (deg C),Lower (2.5%)\n" + by_month("{t:%Y-%m},{v},0"), "anomaly"),
    "day first": ("Datum;v\n" + by_month("{t:%d.%m.%Y};{v}").replace(";0.", ";0,"), None),
}


@pytest.mark.parametrize("layout", MONTHLY)
@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_monthly_layouts(read, layout, newline, encoding):
    text, column = MONTHLY[layout]
    index = read(text.replace("\n", newline), column, encoding)
    np.testing.assert_array_equal(index, VALUES)
    np.testing.assert_array_equal(index.time, MONTHS)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("year,t\n1990,-0.5\n1991,\n1992,1.25\n", "utf-8-sig"),
        ("Jahr;t in °C\r\n1990;-0,5\r\n;\r\n1991;NA\r\n1992;1,25\r\n", "cp1252"),
        ('Means, in K\n\n"Year"\t"t"\n1990\t-.5\n1991\t***\n1992\t1.25\nSource: x', "utf-16"),
        ("# year  t\n 1990  -0.5\n 1991  nan\n 1992  1.25e0\n", "ascii"),
        ("1990.5 -0.5\n1991.5 nan\n1992.5 1.25\n", "ascii"),
        ("t,year\n1.25,1992\n,1991\n-0.5,1990\n", "ascii"),
        (",year,t\n0,1990,-0.5\n1,1991,\n2,1992,1.25\nMean,,0.4\n", "ascii"),
        ("Date,Value\n199012,-0.5\n199112,\n199212,1.25\n", "ascii"),
        ("year,t\n,K\n1990,-0.5,rough\n# moved\n1991,\n1992,1.25\n", "ascii"),
        ("Year t note\n----\n1990 -0.5 a guess\n1991 *\n1992 1.25\n1992 is rough", "ascii"),
        ("Year Anomaly (deg C)\n1990 -0.5\n1991 NA\n1992 1.25\n", "ascii"),
    ],
)
def test_yearly_tables_as_people_save_them(read, text, encoding):
    index = read(text, None, encoding)
    np.testing.assert_array_equal(index, [-0.5, np.nan, 1.25])
    assert list(index.year) == [1990, 1991, 1992] and index.year.dtype.kind == "i"


@pytest.mark.parametrize(
    "form", ["{t:%Y%m%d}", "{t.year} {t.month} {t.day}", "{t:%m/%d/%Y}", "{t:%d/%m/%Y}", "{t}"]
)
def test_days(read, form):
    days = pd.date_range("1991-12-20", periods=80)
    index = read("".join(f"{form.format(t=t)} {i}\n" for i, t in enumerate(days)))
    np.testing.assert_array_equal(index.time, days)
    np.testing.assert_array_equal(index, np.arange(80))


def test_days_as_decimal_years(read):
    index = read("".join(f"{1992 + (i + 0.5) / 366:.4f} 1\n" for i in range(366)))
    np.testing.assert_array_equal(index.time, pd.date_range("1992", periods=366))


def test_values_that_look_like_years(read):
    index = read("p,year\n1013,1990\n1009,1991\n-,1992\n1011,1993\n")
    assert list(index.year) == [1990, 1991, 1992, 1993] and index[0] == 1013


def test_early_years(read):
    assert read(by_year(first=1659)).time[0] == np.datetime64("1659-01-01")
    assert read("date,t\n1659-01-02,1\n1659-01-03,2\n").time[0] == np.datetime64("1659-01-02")
    assert list(read("year,p\n1,1013.5\n2,\n3,1011\n4,1012\n").year) == [1, 2, 3, 4]


def test_hundredths_under_repeated_headers(read):
    header = f"      AnnMean\nYear {NAMES} J-D Year\n"
    hundredths = np.r_[-99, 99, -110, 120, np.arange(32)]
    rows = by_year(hundredths, "{:5d}", " 40 {year}").splitlines(keepends=True)
    title = "An index in 0.01 degrees Celsius\nNotes: 1950 DJF = Dec 1949 - Feb 1950; *** = missing"
    text = f"{title}\n{header}{rows[0]}\n{header}{rows[1]}{rows[2]}{header}Divide by 100\n"
    np.testing.assert_array_equal(read(text), hundredths / 100)
    mean = read(text, "j-d")
    assert (mean.name, mean.dims, mean.units, list(mean)) == ("J-D", ("year",), "degC", [0.4] * 3)
    assert list(read("In 0.01 degrees Celsius\nyear,t\n1990,0.5\n")) == [0.5]


def test_names_on_two_lines(read):
    text = "       24N  64N\nYear Glob -90N -90N Year\n1990 1 2 3 1990\n1991 4 5 6 1991\n"
    assert list(read(text, "64N-90N")) == [3, 6]


def test_the_end_of_a_running_year(read):
    short = read(f"{NAMES}\n{by_year()}1993   0.50  -0.25\n")
    np.testing.assert_array_equal(short[36:], [0.5, -0.25] + [np.nan] * 10)
    with pytest.warns(UserWarning, match=r"taking -999\.9 for"):
        xr.testing.assert_identical(read(f"{by_year()}1993 0.5 -0.25{'-999.9' * 10}"), short)


def test_names_and_attributes(read):
    index = read("# Ta [Celsius] a synthetic index\n1990 0.5\n1991 0.6\n")
    assert index.name == "index"
    assert index.attrs == {"units": "degC", "long_name": "a synthetic index"}
    assert read("# Units: Degrees Celsius\nYear,Anomaly\n1990,0.5\n").attrs == {"units": "degC"}
    assert read("Units: mm\nYear,Rain,Rank\n1990,5,1\n", "rank").attrs == {}
    assert read("Year Raw Lowess(5)\n1990 0.5 0.4\n", "lowess(5)").attrs == {}


@pytest.mark.parametrize(
    "code", ["99.99", "-9.99", "-99.9", "999.9", "-999", "9999", "3e33", "-1e30", "99", "9.999"]
)
def test_missing_codes(read, code):
    with pytest.warns(UserWarning, match=f"taking {re.escape(code)} for missing"):
        np.testing.assert_array_equal(read(yearly([*VALUES, code])), [*VALUES, np.nan])


@pytest.mark.parametrize("note", ["Missing: -7", "# missing_value = -7.0", "(-7 = missing)", "-7"])
def test_declared_codes(read, note):
    with pytest.warns(UserWarning, match="taking -7 for missing"):
        np.testing.assert_array_equal(read(yearly([-8, -7, 3]) + note), [-8, np.nan, 3])


@pytest.mark.parametrize("values", [[1003.1, 999.9, 1001.5], [98.2, 99.9, 101], [-12, -9.99, 3]])
def test_real_values_that_look_like_codes(read, values):
    assert list(read("# missing 3 months\n" + yearly(values))) == values


def test_doubts_are_told(read):
    with pytest.warns(UserWarning, match=r"keeping 99\.9, .* '# missing: 99\.9'"):
        assert read(yearly([20, 150, 99.9, 99.9, 99.9])).notnull().all()
    with pytest.warns(UserWarning, match="Line 4 .* is left out.* 3 of 5 rows"):
        assert read(yearly([1, 2]) + "1952a,3\n(1953),4\n1954 p,NA\n").size == 2


def test_only_a_declared_code_is_missing(read):
    tenths = [-99, -9999, 999, *range(-130, 1100, 7)]
    with pytest.warns(UserWarning, match=r"taking -9999 for missing\.$"):
        index = read("(MISSING VALUE CODE IS -9999)\n" + yearly(tenths))
    np.testing.assert_array_equal(index[:3], [-99, np.nan, 999])
    with pytest.warns(UserWarning, match=r"keeping -99\.9"):
        assert read("Missing: -999\n" + yearly([1, 2, -99.9]))[2] == -99.9


@pytest.mark.parametrize("station", ["2345", "44", "101101", "12010000"])
@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%d.%m.%Y"])
def test_a_stations_number_before_the_date(read, station, form):
    times = pd.date_range("1991-12-20", periods=36, freq="h" if "H" in form else "D")
    lines = [f" {station};{t:{form}};9;{v};eor" for t, v in zip(times, VALUES, strict=True)]
    index = read("\n".join(["NR;MESS_DATUM;QN;RS;eor", *lines]), "RS")
    np.testing.assert_array_equal(index, VALUES)
    np.testing.assert_array_equal(index.time, times)


def test_blanks_in_columns_of_fixed_widths(read):
    text = f"year {NAMES} ann\n" + by_year(after="   7.00").replace(f"{VALUES[4]:7.2f}", " " * 7, 1)
    text += f"1993   0.50{' ' * 77}   8.00\n"
    expected = np.r_[VALUES[:4], np.nan, VALUES[5:], 0.5, [np.nan] * 11]
    np.testing.assert_array_equal(read(text), expected)
    assert list(read(text, "ann")) == [7, 7, 7, 8]


@pytest.mark.parametrize("header", ["   a   b", '"a" "b"', "\ta\tb"])
def test_any_names_over_a_bare_year(read, header):
    text = f"{header}\n1990 1 2\n1991 3 4\n"
    assert list(read(text, "b")) == list(read(text, "3")) == [2, 4]


def first_months(index):
    """Where the library takes each value to begin, in months from January 1990."""
    return list(step_edges(Series.of(index, index.dims[0]).axis)[:-1] - 12 * 1990)


@pytest.mark.parametrize(
    ("name", "first", "length"),
    [
        ("DJF", -1, 3),
        ("NDJ", 10, 3),
        ("jja (degC)", 5, 3),
        ("NAO_DJFM", -1, 4),
        ("Oct-Mar", -3, 6),
        ("D-N", -1, 12),
        ("Dec", 11, 1),
        ("J-D", 0, 12),
        ("sum", 0, 12),
        ("AM", 0, 12),
    ],
)
def test_a_seasons_column_stands_for_its_months(read, name, first, length):
    index = read(f"year,{name}\n1990,1\n1991,2\n")
    assert first_months(index) == [first, first + 12]
    assert Series.of(index, "year").axis.span.length == length


def test_a_seasons_rows_stand_for_its_months(read):
    assert first_months(read("seas,yr,t\nDJF,1990,1\nDJF,1991,2\n")) == [-1, 11]
    text = "".join(f"{season} {year} 1\n" for year in (1990, 1991) for season in SEASONS[::3])
    assert first_months(read(f"SEAS YR T\n{text}")) == list(range(-1, 23, 3))


@pytest.mark.parametrize("names", ["spr,sum,aut,win", "MAM,JJA,SON,DJF"])
def test_a_season_in_doubt_is_told(read, names):
    with pytest.warns(UserWarning, match=r"\[12, 1, 2\], from the year before its row"):
        assert first_months(read(f"year,{names}\n1990,1,2,3,4\n1991,1,2,3,4", names[-3:]))[0] == -1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows with a year or a date"),
        ("a\0b", "not text"),
        ("year,a,b\n1990,1,2\n", r"\['a', 'b'\], as in column='NAME'"),
        ("1990 1 2\n1991 3 4\n", r"go by their numbers.*\['2', '3'\]"),
        ("date,t\n01/02/1990,1\n", "may begin with the day or with the month"),
        ("date,t\n1990-02-30,1\n", "Line 2 .* calendar lacks"),
        ("date,t\n1990-02,1\n1991,2\n", "written in several ways"),
        ("month,t\n1,0.5\n2,0.6\n", "months but no years"),
        ("year,t\n1990,1\n1991,0,5\n", "Line 3 .* does not fit its header"),
        ("year a b\n1990 1 2\n1991   2\n", "Line 3 .* does not fit its header"),
        ("year,t\n1990,1\n1991,x\n", "Line 3 .* has 'x' where a number belongs"),
        ("year,t\n1990,about 1\n1991,2\n", "Line 2 .* has 'about 1' where"),
        ("year t\n1990 1\n1991 inf\n", "Line 3 .* has 'inf' where"),
        ("date,q\n36514,1013.5\n36515,1009.2\n", "which column .* holds the time"),
        ("year\tq\n1990\t1,234\n1991\t987\n", "thousands or decimals"),
        ("year,member,t\n1990,1,0.5\n1990,2,0.6\n", "Line 3 .* repeats the time 1990"),
        ("1990 1 .5\n1990 2 .5\n1990 3 .5\n1990 4 .5\n1991 1 .5\n", "repeats the time"),
        ("seas yr t\nJJA 1990 1\nSON 1990 2\nDJF 1990 3\n", "repeats the time"),
        (f"Raw\n{by_year()}Standardised\n{by_year()}", "Line 5 .* a second table"),
        (f"Year {NAMES}\n1989 1 2\n{by_year()}", "Line 2 .* does not fit"),
        (f"{NAMES} Mean\n{by_year(after=' 1')}1993 1{' ' * 70}1\n", "Line 5 .* does not fit"),
        (f"Year {NAMES[36:]} {NAMES[:35]}\n{by_year()}", "do not begin in January"),
        (f"{NAMES[36:]} {NAMES[:35]}\n(in K)\n{by_year()}", "do not begin in January"),
        (f"10 11 12 1 2 3 4 5 6 7 8 9\n{by_year()}", "do not begin in January"),
        (f"Okt Nov Dez Jan Feb Mrz Apr Mai Jun Jul Aug Sep\n{by_year()}", "several columns"),
        (f"YY {NAMES}\n{by_year(after=' 1')}", "does not fit"),
        (f"Year {'a zone ' * 12}\n{by_year()}", "does not fit"),
    ],
)
def test_tables_that_would_be_misread(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_tables_are_told_from_other_formats(tmp_path):
    for name in ("a.csv", "b.data", "sstoi.indices", "soi", "broken.nc"):
        (tmp_path / name).write_text("1990 1\n")
    for name in ("netcdf.dat", "netcdf"):
        xr.Dataset({"x": 1}).to_netcdf(tmp_path / name)
    (tmp_path / "store.data").mkdir()
    tables = {path.name for path in tmp_path.iterdir() if is_table(path)}
    assert tables == {"a.csv", "b.data", "sstoi.indices", "soi"}
