"""Ask more of the fit behind a result, with the settings that the result records."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xboot._accessor.fitted import Fitted
from xboot._analyses.extremes.covariates import Covariates, recorded_knots
from xboot._analyses.extremes.maxima import block_maxima
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.priors import from_words
from xboot._analyses.options import Climate, Covariate, Numbers, Options, of_stages
from xboot._kernels.base.jit import Array
from xboot._plumbing import datasets
from xboot._plumbing.series import Series
from xboot.plot import _inputs

_SETTINGS = (*of_stages("maxima", "sample", "fit", "covariate"), "level", "seed", "dim")
_SETTINGS += ("neighbours", "homogeneous", "peaks_per_year", "separation")
_TOLERANCE = 1e-3  # far above what a change of version or processor does to an estimate


@dataclass(frozen=True)
class Refit:
    """One cell's result, with the data that are known to give it."""

    result: xr.Dataset
    data: xr.DataArray | xr.Dataset
    covariates: Mapping[str, Any]  # under the names that the result knows them by
    cell: Mapping[Hashable, int]  # where it lies in the data, if those hold its neighbours too

    @classmethod
    def checked(
        cls,
        analysis: str,
        result: xr.Dataset,
        data: xr.DataArray | xr.Dataset,
        covariate: Covariate | None,
    ) -> "Refit":
        whole, result = result, _inputs.intervals(result)
        if "threshold" in result.attrs and "threshold" in whole:  # which may be that of a map
            result = result.assign_coords(threshold=whole.threshold.variable)
        if result.attrs.get("analysis") != analysis or "parameter" not in result.dims:
            raise ValueError(
                f"This picture needs the result of {analysis}, with its attrs and all parameters."
            )
        if "onto" in result.attrs:
            raise ValueError("This picture needs a record, and an atlas has none. Leave out onto.")
        if {"history_years", "low_outliers"} & result.attrs.keys():
            raise ValueError(
                "This picture needs every year's maximum. With a history or low outliers, draw "
                "return levels with xboot.plot.flood_frequency."
            )
        if "moving_window" in result.attrs:
            raise ValueError("This picture cannot follow moving_window. Fit one window's years.")
        if not isinstance(data, xr.DataArray | xr.Dataset):
            raise TypeError(f"series must be a DataArray or a Dataset; got {type(data).__name__}.")
        if result.attrs.get("recurrence") == "average" or " " in result.attrs.get("dist", ""):
            raise ValueError("This picture needs a result for one dist, with annual recurrence.")
        result, known = _inputs.one_cell(result, 1), result.attrs.get("covariate")
        given = {} if covariate is None else datasets.by_name(covariate, result.attrs["dim"])
        if len(given) == 1 and known and "at" in result.coords:
            given = dict.fromkeys([known], *given.values())
        if sorted(" ".join(given).split()) != sorted(str(known or "").split()):
            raise ValueError(
                f"The result has {f'the covariate {known!r}' if known else 'no covariate'}; "
                f"got {list(given) or 'none'}."
            )
        cell = _own_cell(data, result)
        refit = cls(result, data.compute(), given, cell)
        refit._check_same_fit(analysis)
        return refit

    @property
    def tail(self) -> str:
        return str(self.result.attrs["tail"])

    def climate(self, option: str) -> dict[str, float]:
        """The covariates' values, for "at" or "counterfactual"."""
        keys = {name: option + self._covariates.suffix(name) for name in self.covariates}
        return {name: float(self.result[key]) for name, key in keys.items()}

    def levels(self, periods: Numbers, at: Climate | None) -> xr.Dataset:
        return self._fitted.return_level(periods, at=at).squeeze()

    def quantiles(self, periods: Array) -> Array:
        """The fit's levels alone, in the climate `at`."""
        return self.levels(periods.tolist(), self.climate("at") or None).estimate.values

    @cached_property
    def observed(self) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
        """The disjoint maxima, and each covariate's means over their blocks."""
        maxima = block_maxima(*disjoint_blocks(self.result, self.data)).isel(self.cell).compute()
        means = self._covariates.along(self.result.attrs["dim"]) if self.covariates else {}
        return maxima, {k: v.isel(self.cell, missing_dims="ignore") for k, v in means.items()}

    def moved_to(self, climate: Mapping[str, float]) -> xr.DataArray:
        """The maxima as they would have been, by the fit, had these covariates been so."""
        (maxima, means), attrs = self.observed, self.result.attrs
        if not means:
            return maxima
        found = self._fitted.parameters(at=self.climate("at")).estimate.squeeze().to_series()

        def change(slope: str, values: Mapping[str, Any]) -> Any:
            """From the climate `at`."""
            pairs = zip(self._terms(values), self._terms(self.climate("at")), strict=True)
            slopes = (found.get(slope + suffix, 0) for suffix in self._covariates.slopes)
            return sum(each * (one - at) for each, (one, at) in zip(slopes, pairs, strict=True))

        moved = {**means, **climate}
        factor = np.exp(change("log_scale_slope", moved) - change("log_scale_slope", means))
        location = 0 if attrs["model"] == "scale" else found["location"]
        old, new = (location + change("location_slope", each) for each in (means, moved))
        if "transform" not in attrs:
            return xr.DataArray((maxima - old) * factor + new, attrs=maxima.attrs)
        logarithms = (np.log(maxima.where(maxima > 0)) - old) * factor + new
        return maxima.where(~(maxima > 0), np.exp(logarithms)).assign_attrs(maxima.attrs)

    def _terms(self, values: Mapping[str, Any]) -> list[xr.DataArray]:
        stretches = self._covariates.stretches
        return [e for name in self.covariates for e in stretches(name, xr.DataArray(values[name]))]

    @cached_property
    def _covariates(self) -> Covariates:
        knots = recorded_knots(self.result.attrs, list(self.covariates))
        return Covariates.checked(
            MaximaPlan.checked(*disjoint_blocks(self.result, self.data)), self.covariates, knots
        )

    @cached_property
    def _fitted(self) -> Fitted:
        attrs = self.result.attrs
        settings = {name: attrs[name] for name in _SETTINGS if name in attrs}
        settings |= _duration(self.result)
        settings |= {"pool": _pooled(self.result) or None, "covariate": self.covariates or None}
        settings["knots"] = recorded_knots(attrs, list(self.covariates)) or None
        settings["share"] = attrs.get("share", "shape").split()
        settings["n_boot"] = attrs["n_boot"] * (attrs["analysis"] == "attribution")  # for its bands
        if "prior" in attrs:
            settings["prior"] = from_words(attrs["prior"].split("; "), _no_map)
        if "threshold" in self.result.coords:
            settings["threshold"] = float(self.result.threshold)
        data = self.data.chunk() if self.cell else self.data  # so that only its tile is drawn
        return Fitted(data.boot.fitted(**settings).to_dataset().isel(self.cell).compute())

    def _check_same_fit(self, analysis: str) -> None:
        """Or the picture would show another fit under this result's numbers."""
        options: dict[str, Any] = {"at": self.climate("at") or None}
        if analysis == "attribution":
            event = "value" if "value" in self.result.coords else "return_period"
            options[event] = float(self.result[event])
            options["defined_in"] = self.result.attrs.get("defined_in", "factual")
            options["counterfactual"] = self.climate("counterfactual")
        ask = self._fitted.attribution if analysis == "attribution" else self._fitted.parameters
        again = ask(**options).estimate.squeeze().sel(parameter=self.result.parameter)
        # A shape may lie so near zero that only an absolute tolerance serves.
        slack = _TOLERANCE * (self.result.parameter == "shape").values
        if not np.isclose(again, self.result.estimate, _TOLERANCE, slack, equal_nan=True).all():
            raise ValueError(
                "This series and covariate do not give this result. Pass those that it was "
                "computed from, with the same years and units."
            )


def disjoint_blocks(result: xr.Dataset, data: xr.DataArray | xr.Dataset) -> tuple[Series, Options]:
    """What gives one maximum for each of the result's blocks."""
    series = data.boot._series(result.attrs["dim"])
    settings = {name: result.attrs[name] for name in of_stages("maxima") if name in result.attrs}
    return series, Options.checked(settings | _duration(result) | {"method": "disjoint", "k": 2})


def _duration(result: xr.Dataset) -> dict[str, Any]:
    """The one that was selected, of those that the attributes list."""
    return {"duration": result.duration.values[()]} if "running" in result.attrs else {}


def _no_map(word: str) -> None:
    raise ValueError(
        "This picture fits again, and a result does not hold the maps of its prior. Fit this cell "
        "alone, with its prior as two numbers."
    )


def _pooled(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get("pool", "")).split()


def _own_cell(data: xr.DataArray | xr.Dataset, result: xr.Dataset) -> dict[Hashable, int]:
    dim = result.attrs["dim"]
    if isinstance(data, xr.Dataset) and len(names := datasets.candidates(data, dim)) > 1:
        raise ValueError(f"series must be one of the variables {names}, as in ds['NAME'].")
    array = data[datasets.only_variable(data, dim)] if isinstance(data, xr.Dataset) else data
    if "neighbours" in result.attrs:
        return _among_neighbours(array.count([dim, *_pooled(result)]), result)
    if cells := set(array.squeeze().dims) - {dim, *_pooled(result)}:
        raise ValueError(
            f"series must be the one cell of the result, and runs along {sorted(map(str, cells))}. "
            "Select with .sel() or .isel() first."
        )
    return {}


def _among_neighbours(grid: xr.DataArray, result: xr.Dataset) -> dict[Hashable, int]:
    if result.attrs["neighbours"] == "regions":
        raise ValueError(
            "This picture fits again, and a result does not hold its map of regions. Pass this "
            "cell's region alone, with a distance that spans it as neighbours."
        )
    is_it = xr.DataArray(np.ones(grid.shape, bool), dims=grid.dims)
    for name in grid.coords.keys() & result.coords.keys():
        if not result[name].ndim and result[name].notnull():
            is_it &= grid[name].variable == result[name].values
    if grid.size < 2 or is_it.sum() != 1:
        raise ValueError(
            "This result has neighbours, so series must be the whole field that was fitted, with "
            "the coordinates by which the result's one cell was selected."
        )
    return dict(zip(grid.dims, np.argwhere(is_it.values)[0].tolist(), strict=True))
