"""The result of `idf` as a table for a spreadsheet."""

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.inference.status import Status
from xboot._plumbing.timeaxis import duration_name

_MOST_ROWS = 2**20 - 1  # what a spreadsheet holds


def idf_table(result: xr.Dataset) -> pd.DataFrame:
    """Lay out the result of ``idf`` with a row for each duration and columns for return periods.

    Parameters
    ----------
    result : xarray.Dataset
        From ``idf``. Each station, cell or climate gets rows of its own. Lazy input is computed.

    Returns
    -------
    pandas.DataFrame
        The estimates, then the lower and the upper bounds, to four figures and with their units
        in the headings; and last each row's ``status`` in words. Save it with ``.to_csv()``.

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.climate(30, n_lat=1, n_lon=1, seed=0).pr.squeeze()
    >>> table = xboot.idf_table(rain.boot.idf(["1D", "3D"], 100, seed=0))
    >>> table.index.tolist(), table.columns[0]
    (['1 d', '3 d'], '100-year depth (mm)')
    """
    needed = {"estimate", "lower", "upper", "status", "duration", "return_period"}
    is_idf = isinstance(result, xr.Dataset) and result.attrs.get("analysis") == "idf"
    if not is_idf or needed - set(result.variables):
        raise ValueError("idf_table needs the result of idf, with its attrs and coordinates.")
    if result.return_period.dims not in ((), ("return_period",)):
        raise ValueError("idf_table needs the same return periods in every cell.")
    result = result[["estimate", "lower", "upper", "status"]]
    result = result.expand_dims(list({"duration", "return_period"} - set(result.dims)))
    rows = [dim for dim in result.estimate.dims if dim not in ("duration", "return_period")]
    if (count := result.estimate.size // result.sizes["return_period"]) > _MOST_ROWS:
        raise ValueError(
            f"This table would have {count:,} rows, and a spreadsheet holds {_MOST_ROWS:,}. "
            "Select some cells, or save the result as NetCDF."
        )
    result = result.compute()
    block = "block" if result.return_period.attrs.get("units") == "1" else "year"
    units, level = result.estimate.attrs.get("units"), f"{100 * result.attrs['level']:g}% bound"
    names = {
        "estimate": result.attrs["quantity"],
        "lower": f"lower {level}",
        "upper": f"upper {level}",
    }
    columns = {
        f"{float(period):g}-{block} {text} ({units})": _rounded(result[name].isel(return_period=i))
        for name, text in names.items()
        for i, period in enumerate(result.return_period.values)
    }
    status = result.status.max({"return_period"} & set(result.status.dims))
    words = np.array([each.name.lower() for each in Status])
    columns["status"] = status.copy(data=words[status.fillna(Status.NO_DATA).astype(int)])
    # Stations' names and places come along, and a climate's value.
    kept = [k for k, each in result.coords.items() if set(each.dims) <= set(rows) and k not in rows]
    kept = [name for name in kept if result[name].ndim or str(name).split("_")[0] == "at"]
    table = xr.Dataset(
        {name: each.drop_vars("return_period", errors="ignore") for name, each in columns.items()}
    )
    table = table.assign_coords(duration=list(map(duration_name, result.duration.values)))
    return table.to_dataframe([*rows, "duration"])[[*kept, *columns]]


def _rounded(values: xr.DataArray) -> xr.DataArray:
    return values.copy(data=np.char.mod("%.4g", values.values).astype(float))
