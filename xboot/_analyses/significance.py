"""Which cells of a map stand out, when all of them are tested at once."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._kernels.filters.records import MOST_HARMONICS
from xboot._kernels.inference.status import FLAGS, Notice, Status, mask_of
from xboot._plumbing import checks
from xboot._plumbing.flags import flag_bits, named_flags

# Each window is a map of its own. Masking or joining results spreads the status along the others.
_APART = {"window_end", "quantile", "return_period", "parameter", "value", "at", "counterfactual"}
_APART |= {"predictor", "statistic"}
# The harmonics of a peak are few, and expected. They are tested apart, at this share of the rate.
_HARMONICS_SHARE = 0.1


def significant(
    result: xr.Dataset | xr.DataArray, rate: float = 0.05, *, ignore: str | Iterable[str] = ()
) -> xr.DataArray:
    """Mark the cells that differ from zero, at a false discovery rate over the whole grid.

    Of m sorted p-values, those up to the last with ``p[i] <= rate * i / m`` pass (Benjamini and
    Hochberg). At most that share of the marked cells is then expected to be false, also where
    neighbouring cells move together.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A result that has ``pvalue``: a trend, a difference, a correlation, a regression or an
        attribution. Each quantile, return period, parameter, predictor and
        moving window is a map of its own. A
        DataArray, such as ``trend_pvalue``, is taken as one map of p-values. A `spectrum` is
        corrected over its frequencies, in each cell alone, and the harmonics of its clearest peak
        need less. Select one frequency to test its map.
    rate : float, default 0.05
        The false discovery rate.
    ignore : str or list of str, optional
        Statuses that shall not keep a cell from passing, such as ``"memory_too_long"``. The cell's
        other flags still do. Notices never do.

    Returns
    -------
    xarray.DataArray
        True where a cell passes, and lazy if the result is. A doubtful cell, whose ``status``
        is not 0, is False. If it has a p-value it still counts among the m, as a test that did not
        pass. Cells without one, such as those masked by ``.where``, do not count.

    Examples
    --------
    >>> import xboot
    >>> noise = xboot.simulate.cycles(600, amplitudes=0, n_cells=50, seed=0)
    >>> shifted = noise[300:] + 2 * (noise.cell < 10)
    >>> int(xboot.significant(shifted.boot.difference(noise[:300], seed=0))[:10].sum())
    10
    """
    if not 0 < checks.number("rate", rate) < 1:
        raise ValueError(f"rate must lie between 0 and 1, such as 0.05; got {rate}.")
    counted = set(FLAGS) - {*named_flags("ignore", ignore), *Notice}
    frequencies = None
    if isinstance(result, xr.DataArray):
        pvalues, grid = result, list(result.dims)
    elif not isinstance(result, xr.Dataset):
        raise TypeError(f"result must be a Dataset or a DataArray; got {type(result).__name__}.")
    elif "pvalue" not in result or "status" not in result:
        raise ValueError(
            "The result needs pvalue and status, as trends, differences and attributions have; "
            f"it has {list(result.data_vars)}. For others, compare the bounds, as in "
            "result.lower > 1."
        )
    elif result.attrs.get("n_boot") == 0:
        raise ValueError("With n_boot=0 a result has no p-values. Compute it with the default.")
    else:
        # A flag may follow from a large p-value, so leaving those cells out would favour the rest.
        # Nor may a doubtful small one ease their threshold, so it counts as 1.
        tested = result.pvalue.notnull() & result.status.notnull()
        is_sound = (result.status == Status.OK) | (flag_bits(result) & mask_of(*counted) == 0)
        pvalues = result.pvalue.where(is_sound, 1).where(tested)
        grid = [dim for dim in result.status.dims if dim not in _APART]
        if "background" in result and "frequency" in pvalues.dims:
            grid, frequencies = ["frequency"], result.frequency.values
    mask = xr.apply_ufunc(
        _passing,
        pvalues if pvalues.chunks is None else pvalues.chunk(dict.fromkeys(grid, -1)),
        kwargs={"rate": float(rate), "grid_ndim": len(grid), "frequencies": frequencies},
        input_core_dims=[grid],
        output_core_dims=[grid],
        dask="parallelized",
        output_dtypes=[bool],
        keep_attrs="override",
    )
    mask.attrs = {"long_name": f"significant at a false discovery rate of {rate:g}", "rate": rate}
    mask.attrs |= {key: pvalues.attrs[key] for key in pvalues.attrs.keys() & {"grid_mapping"}}
    return mask.transpose(*pvalues.dims).rename("significant")


def _passing(pvalues: Array, rate: float, grid_ndim: int, frequencies: Array | None) -> Array:
    from scipy.stats import false_discovery_control  # slow to import

    if ((pvalues < 0) | (pvalues > 1)).any():
        raise ValueError("significant needs p-values, and these lie outside 0 to 1.")
    passing = np.zeros(pvalues.shape, bool)
    for index in np.ndindex(pvalues.shape[: pvalues.ndim - grid_ndim]):
        field, out = pvalues[*index, ...], passing[*index, ...]
        tested = ~np.isnan(field)
        if tested.any():
            out[tested] = false_discovery_control(field[tested]) <= rate
        if frequencies is not None and len(field) > 1 and out.any():
            near = _harmonics(frequencies, frequencies[np.nanargmin(field)])
            out |= near & (field * near.sum() <= _HARMONICS_SHARE * rate)
    return passing


def _harmonics(frequencies: Array, peak: float) -> Array:
    """Those that may be a multiple of the peak's, which is known to half of their spacing."""
    multiples, spacing = np.rint(frequencies / peak), np.abs(np.diff(frequencies)).min()
    is_near = np.abs(frequencies - multiples * peak) < multiples * spacing / 2 + spacing / 4
    return is_near & (multiples > 1) & (multiples <= MOST_HARMONICS)
