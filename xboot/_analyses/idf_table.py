"""The results of `idf` and of `return_level` as tables for a spreadsheet."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.inference.status import Status, first_flag, mask_of
from xboot._plumbing.flags import ADVICE, NAMES, drift_remark, flag_bits
from xboot._plumbing.timeaxis import duration_name

_VALUES = ("estimate", "predictive", "lower", "upper")
_AXES = {"duration", "return_period"}
_MOST_ROWS = 2**20 - 1  # what a spreadsheet holds
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # what a spreadsheet would run


def idf_table(result: xr.Dataset) -> pd.DataFrame:
    """Lay out the result of ``idf`` with a row for each duration and columns for return periods.

    Parameters
    ----------
    result : xarray.Dataset
        From ``idf``. Each station, cell or climate gets rows of its own. Lazy input is computed.

    Returns
    -------
    pandas.DataFrame
        The estimates, any predictive values, and the lower and the upper bounds, to four figures
        and with their units in the headings; and each row's ``status`` in words, or else its
        notice. After a notice, a failed fit or a drift of the maxima, a last column gives
        ``advice``. Save it with ``.to_csv()``. A name that a spreadsheet would run
        as a formula gets an apostrophe in front. An atlas adds the distance to the nearest gauge,
        and a covariate the change with it that was used.

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.climate(30, n_lat=1, n_lon=1, seed=0).pr.squeeze()
    >>> table = xboot.idf_table(rain.boot.idf(["1D", "3D"], 100, seed=0))
    >>> table.index.tolist(), table.columns[0]
    (['1 d', '3 d'], '100-year depth (mm)')
    """
    check_table(result)
    is_masked = result.status.isnull()
    bits = flag_bits(result).where(~is_masked, mask_of(Status.NO_DATA))
    kept = [name for name in (*_VALUES, "trend_pvalue", "gauge_distance") if name in result]
    kept += (slopes := [str(n) for n in result if re.match("(location|log_scale)_slope", str(n))])
    result = result[kept].assign(flags=bits.variable).compute()
    result = result.expand_dims(list(_AXES - set(result.dims)))
    rows = [dim for dim in result.estimate.dims if dim not in _AXES]
    block = "block" if result.return_period.attrs.get("units") == "1" else "year"
    units, bound = result.estimate.attrs["units"], f"{100 * result.attrs['level']:g}% bound"
    names = {
        "estimate": result.attrs["quantity"],
        "predictive": f"predictive {result.attrs['quantity']}",
        "lower": f"lower {bound}",
        "upper": f"upper {bound}",
    }
    if (season := result.attrs.get("season")) is not None:
        units += f", season {' '.join(map(str, np.ravel(season)))}"
    units += ", average recurrence" * (result.attrs.get("recurrence") == "average")
    columns = {
        f"{period:g}-{block} {text} ({units})": _rounded(
            result[name].variable.isel(return_period=i)
        )
        for name, text in names.items()
        if name in result
        for i, period in enumerate(result.return_period.values)
    }
    if is_atlas := "gauge_distance" in result:
        distances = result.gauge_distance.variable.isel(return_period=0, missing_dims="ignore")
        columns["nearest gauge (km)"] = _rounded(distances)
    columns |= dict(_change(result[name], bound) for name in slopes)
    columns |= _flags_in_words(result, block)
    # Stations' names and places come along, as do those of one site, and the covariates' values.
    coords = {
        name: each.variable
        for name, each in result.coords.items()
        if set(each.dims) <= set(rows)
        and (
            each.ndim
            or str(name).split("_")[0] == "at"
            or (is_atlas and "grid_mapping_name" not in each.attrs)
        )
    }
    durations = list(map(duration_name, result.duration.values))
    return _framed(columns, coords | {"duration": durations}, [*rows, "duration"])


def level_table(result: xr.Dataset) -> pd.DataFrame:
    """A computed result, with a row for each cell and return period."""
    if "return_period" not in result.dims:
        result = result.expand_dims("return_period")
    units, bound = result.estimate.attrs["units"], f"{100 * result.attrs['level']:g}% bound"
    periods = result.return_period.variable.to_base_variable()
    chances = -np.expm1(-1 / periods) if "recurrence" in result.attrs else 1 / periods
    names = {"estimate": "level", "predictive": "predictive level", "lower": f"lower {bound}"}
    names |= {"upper": f"upper {bound}", "low_outlier_threshold": "low outlier threshold"}
    columns = {"annual exceedance probability": _rounded(xr.Variable(periods.dims, chances))}
    for name in (name for name in names if name in result):
        columns[names[name] + f" ({units})" * (units != "1")] = _rounded(result[name].variable)
    if "n_low_outliers" in result:
        columns["low outliers"] = result.n_low_outliers.variable
    codes = first_flag(result["flags"].values)
    words = np.vectorize(lambda code: (NAMES[code], ADVICE.get(code, "")), otypes=[object] * 2)(
        codes
    )
    columns["status"], advice = (result["flags"].variable.copy(data=each) for each in words)
    columns |= {"advice": advice} if advice.values.any() else {}
    rows = [*(dim for dim in result.estimate.dims if dim != "return_period"), "return_period"]
    coords = {
        k: v.variable
        for k, v in result.coords.items()
        if v.ndim or "grid_mapping_name" not in v.attrs
    }
    return _framed(columns, coords, rows)


def _framed(columns: Mapping[str, Any], coords: Mapping[Any, Any], rows: list[Any]) -> pd.DataFrame:
    table = xr.Dataset(columns, coords).to_dataframe(rows)
    names_of_rows = [name for name in coords if name not in rows]
    table = table[[*names_of_rows, *columns]]
    for name in table[names_of_rows].select_dtypes(exclude="number"):
        table[name] = table[name].map(_as_text)
    return table.rename(index=_as_text, columns=_as_text).rename_axis(index=_as_text)


def _change(slope: xr.DataArray, bound: str) -> tuple[str, xr.Variable]:
    """The heading and the column of a slope or of one of its bounds."""
    found = re.fullmatch("(location|log_scale)_slope(.*?)(?:_(lower|upper))?", str(slope.name))
    assert found is not None
    moved, which, end = found.groups()
    values, units = (
        slope.variable.isel(return_period=0, missing_dims="ignore"),
        slope.attrs["units"],
    )
    if moved == "log_scale":
        per = "unit of the covariate" if units == "1" else units.removesuffix("-1")
        values, units = values.copy(data=100 * np.expm1(values.values)), f"% per {per}"
    name = f"change of the {moved.removeprefix('log_')}{which.replace('_', ' ')}"
    return f"{f'{end} {bound} of the ' * bool(end)}{name} ({units})", _rounded(values)


def _flags_in_words(result: xr.Dataset, block: str) -> dict[str, xr.Variable]:
    """The columns for each row's first flag, and for any notices with their return periods."""
    flags = result["flags"].broadcast_like(result.estimate).variable.transpose(..., "return_period")
    rows, bits, periods = flags.dims[:-1], flags.values, result.return_period.values
    codes = first_flag(np.bitwise_or.reduce(bits, axis=-1))
    columns = {"status": xr.Variable(rows, np.vectorize(NAMES.get, otypes=[object])(codes))}
    advice = np.full(codes.shape, "", object)
    for notice, text in ADVICE.items():
        holds = bits & mask_of(notice) != 0
        for row in zip(*np.nonzero(holds.any(axis=-1)), strict=True):
            named = ", ".join(f"{period:g}" for period in periods[holds[row]])
            advice[row] = f"{advice[row]} {NAMES[notice]} at {named} {block}s: {text}.".lstrip()
    if "trend_pvalue" in result and (remark := drift_remark(result.trend_pvalue.values)):
        first = (0,) * advice.ndim  # it concerns the whole table
        advice[first] = f"{advice[first]} The {remark}: give a covariate.".lstrip()
    return columns | ({"advice": xr.Variable(rows, advice)} if advice.any() else {})


def _as_text(label: Any) -> Any:
    if isinstance(label, bytes):  # as classic NetCDF holds names
        label = label.decode(errors="backslashreplace")
    return f"'{label}" if isinstance(label, str) and label.startswith(_FORMULA_STARTS) else label


def check_table(result: xr.Dataset) -> None:
    is_idf = isinstance(result, xr.Dataset) and result.attrs.get("analysis") == "idf"
    if not is_idf or {"estimate", "lower", "upper", "status", *_AXES} - set(result.variables):
        raise ValueError("idf_table needs the result of idf, with its attrs and coordinates.")
    if result.return_period.dims not in ((), ("return_period",)):
        raise ValueError("A table needs the same return periods in every cell.")
    check_rows(result.estimate.size // result.return_period.size)


def check_rows(count: int) -> None:
    if count > _MOST_ROWS:
        raise ValueError(
            f"This table would have {count:,} rows, and a spreadsheet holds {_MOST_ROWS:,}. "
            "Select some cells, or save the result as NetCDF."
        )


def _rounded(values: xr.Variable) -> xr.Variable:
    return values.copy(data=np.char.mod("%.4g", values.values).astype(float))
