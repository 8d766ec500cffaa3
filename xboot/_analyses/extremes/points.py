"""The values and climates at which to report, as dimensions and coordinates of the result."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.pipeline import Extra, Labels
from xboot._analyses.extremes.questions import Question, annual_periods
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.options import Climate, Numbers, Recurrence
from xboot._plumbing import checks
from xboot._plumbing.alignment import aligned, on_grid
from xboot._plumbing.graphs import Data, check_result_size
from xboot._plumbing.results import coordinate, parameter_coordinates, unit_attrs
from xboot._plumbing.units import in_units_of

_CLIMATES = {"at": "reported", "counterfactual": "counterfactual", "other_at": "other record's"}
_LEAST_AVERAGE = 0.05  # blocks. Below that, a block's chance of an event rounds to 1
_Question = TypeVar("_Question", bound=Question)


class Points:
    """Arrays that broadcast against each other and the grid. Each is a coordinate of the result."""

    def __init__(
        self, subject: Subject, predictive: bool = False, recurrence: str = "annual"
    ) -> None:
        self._predictive = checks.flag("predictive", predictive)
        self._is_average = (
            checks.choice("recurrence", recurrence, get_args(Recurrence)) == "average"
        )
        if predictive and not bounds.draw_counts(subject.interval, subject.bootstrap):
            raise ValueError(
                "predictive averages over the draws behind the default bounds. Leave interval at "
                "its default, and n_boot above 0."
            )
        self._subject = subject
        self._arrays: list[tuple[str, xr.DataArray]] = []
        self._disputed: set[str] = set()
        self.sizes: dict[str, int] = {}
        self.coords: dict[str, xr.Variable] = {}
        self.settings: dict[str, object] = {"recurrence": recurrence} if self._is_average else {}
        self.settings |= {"predictive": True} if predictive else {}

    def question(self, kind: type[_Question], *own: Any) -> _Question:
        subject = self._subject
        has_shape = any(
            "shape" in each.parameters and each.name != "gumbel" for each in subject.form.families
        )
        is_informed = "shape" in str(subject.settings.get("prior")) or "onto" in subject.settings
        is_informed |= "neighbours" in subject.settings and "shape" in str(
            subject.settings["share"]
        )
        return kind(
            subject.interval,
            subject.bootstrap,
            *own,
            predictive=self._predictive,
            is_average=self._is_average,
            is_informed=is_informed or not has_shape,
        )

    def add(
        self, name: str, value: Numbers, attrs: Mapping[str, object], dim: str | None = None
    ) -> None:
        """A list runs along `dim`, or else along a dimension of its own name."""
        if not isinstance(value, xr.DataArray):
            self._subject.grid.check_free_names(dim or name)
            self.settings[name] = given = checks.numbers(name, value)
            if dim is None and len(np.unique(given)) < given.size:
                raise ValueError(f"{name} repeats a number: {value}.")
            value = xr.DataArray(coordinate(dim or name, given))
        grid = self._subject.grid
        if pooled := [each for each in self._subject.pool if each in value.dims]:
            raise ValueError(f"{name} cannot vary along {pooled[0]!r}, which is pooled.")
        value = aligned(self._subject.durations.selected(name, value), grid, name)
        given_dims = (*grid.grid_dims, *self._subject.durations.sizes)
        own = {str(each): size for each, size in value.sizes.items() if each not in given_dims}
        labels = {
            str(key): each.variable
            for key, each in value.coords.items()
            if set(each.dims) <= set(own) and (each.dims or key not in grid.array.coords)
        }
        for key, label in labels.items():
            if not label.equals(self.coords.setdefault(key, label)):
                self._disputed.add(key)
        for key, size in own.items():
            if self.sizes.setdefault(key, size) != size or key in self._disputed:
                raise ValueError(f"{name} differs along {key!r} from an option before it.")
        for key in self._disputed:  # such as the year that each of two climates was picked from
            self.coords.pop(key, None)
        if name not in labels and (name not in own or value.dims == (name,)):
            self.coords[name] = xr.Variable(value.dims, value.data, attrs)
        self._arrays.append((name, value))

    def add_event(self, value: Numbers) -> None:
        series = self._subject.grid
        value = in_units_of(value, series.array, series.pint_units, "value")
        self.add("value", value, {"long_name": "value", **unit_attrs(series, series.units)})

    def add_periods(self, periods: Numbers) -> None:
        is_array, least = (
            isinstance(periods, xr.DataArray),
            _LEAST_AVERAGE if self._is_average else 1,
        )
        given: Any = periods if is_array else checks.numbers("return_period", periods)
        if getattr(given, "chunks", None) is None and (given <= least).any():
            remedy = "" if self._is_average else " For shorter ones, give recurrence='average'."
            raise ValueError(
                f"return_period must be above {least} block, such as 100; got {periods}.{remedy}"
            )
        name = "average recurrence interval" if self._is_average else "return period"
        self.add("return_period", periods, {"long_name": name, "units": self._subject.period_units})
        if self._is_average:
            self._arrays[-1] = "return_period", annual_periods(self._arrays[-1][1])

    def add_climates(self, at: Climate | None, counterfactual: Climate | None = None) -> None:
        if (covariates := self._subject.covariates) is not None:
            self.add_climate(covariates, "at", ours := covariates.climate("at", at))
            if counterfactual is not None:
                theirs = covariates.climate("counterfactual", counterfactual, ours)
                self.add_climate(covariates, "counterfactual", theirs)
        elif at is not None:
            raise ValueError("model and at describe a covariate's effect. Give a covariate too.")

    def add_climate(
        self,
        covariates: Covariates,
        option: str,
        climate: Mapping[str, Numbers],
        dim: str | None = None,
    ) -> None:
        """Lists run along `dim`, or else along a dimension of the option's name."""
        dim = dim or (option if len(climate) > 1 else None)
        for name, value in climate.items():
            attrs = {"long_name": f"{name} in the {_CLIMATES[option]} climate"}
            attrs["units"] = covariates.units(name)
            self.add(option + covariates.suffix(name), value, attrs, dim)
            key, given = self._arrays.pop()
            self._arrays += [(key, each) for each in covariates.stretches(name, given)]

    def labels(
        self,
        analysis: str,
        name: str,
        units: str,
        parameters: Mapping[str, str] | None = None,
        extras: Mapping[str, Extra] | None = None,
        tested: bool = False,
    ) -> Labels:
        """`parameters` names the quantities and their units, if there are several at each point."""
        return Labels(
            analysis,
            f"{name} of the {self._subject.extreme_name}",
            units,
            self._subject.settings | self.settings,
            self.sizes | ({"parameter": len(parameters)} if parameters else {}),
            {**self.coords, **(parameter_coordinates(parameters) if parameters else {})},
            {**(extras or {}), **self._subject.extras},
            tested=tested,
            predictive=self._predictive,
        )

    def arrays(self, labels: Labels) -> list[Data]:
        """Each as (n, *grid), in the order in which they were added."""
        subject, durations = self._subject, self._subject.durations.sizes
        names = " with ".join(
            dict.fromkeys(name for name, array in self._arrays if set(array.dims) & set(self.sizes))
        )
        count = labels.sizes.get("parameter", 1) * int(np.prod([*self.sizes.values()]))
        bounds.check_size(names, count, subject.bootstrap)
        count *= subject.windows * durations.get(DIM, 1)
        check_result_size(subject.grid, 4 * 8 * count)  # before the arrays are spread over it
        sizes = durations | self.sizes
        return [on_grid(array, subject.grid, name, sizes)[0] for name, array in self._arrays]
