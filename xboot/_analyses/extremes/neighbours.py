"""Check what is to be shared among neighbours, and turn the cells' reports into their loans."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, get_args

import numpy as np
import xarray as xr

from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.options import Options, Shared
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family
from xboot._kernels.neighbours.loans import work_out_loans
from xboot._kernels.neighbours.reports import MOST_RINGS
from xboot._kernels.neighbours.sharing import COUNT, RISK, WORTH, Sharing, width
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.chunks import whole_along
from xboot._plumbing.graphs import Data
from xboot._plumbing.neighbourhoods import Nearby, Regions, neighbourhoods
from xboot._plumbing.units import holds_temperature

NUMBERS = "_numbers"  # the dimension of a report or a loan
ATTRS = {
    "n_neighbours": {"long_name": "other cells that lent strength", "units": "1"},
    "effective_neighbours": {"long_name": "independent records that those are worth", "units": "1"},
    "neighbour_distance": {"long_name": "chosen radius of the neighbourhood", "units": "km"},
}


class Loans(NamedTuple):
    rows: Data  # (windows x numbers, *grid)
    variables: dict[str, xr.Variable]  # of the result


@dataclass(frozen=True)
class Borrowing:
    sharing: Sharing
    choices: Sequence[Nearby] | Sequence[Regions]
    settings: dict[str, object]
    beside: Array | None = None  # (durations, durations): how far a cell's other ones count too

    @classmethod
    def checked(
        cls,
        plan: MaximaPlan,
        options: Options,
        family: Family,
        model: Model | None,
        own_slopes: int = 0,
        beside: Array | None = None,
    ) -> "Borrowing | None":
        """The fit has `own_slopes` that are never shared, behind those of the covariates."""
        listed = checks.listed("share", options.share)
        if "scale" in listed:
            raise ValueError(
                "Each cell keeps its own scale. Share the 'dispersion', its ratio to the location."
            )
        given = {checks.choice("share", each, get_args(Shared)) for each in listed}
        names = [each for each in get_args(Shared) if each in given]
        if options.neighbours is None:
            if (names != ["shape"] and beside is None) or options.homogeneous:
                raise ValueError("share and homogeneous describe neighbours. Give neighbours too.")
            if beside is None:
                return None
        if plan.interval == "corrected":
            raise ValueError(
                "interval='corrected' was fitted to single cells. Leave it at its default."
            )
        slopes = 0 if model is None else len(model.moves(plan.record.n_covariates)) - 3
        size = len(family.fitted_parameters) + slopes + own_slopes
        rows = {name: [row % size] for name, row in family.shareable.items()}
        rows |= {"slope": list(range(2, 2 + slopes))} if slopes else {}
        for name in names:
            _check_shareable(name, list(rows), family, plan.series.units)
        # The scale of logarithms is a dispersion as it stands.
        is_ratio = "dispersion" in names and options.transform is None
        by_ratios = options.estimator == "pwm" and "dispersion" in rows
        by_ratios &= is_ratio or "dispersion" not in names
        sharing = Sharing(
            size,
            tuple(row for name in names for row in rows[name]),
            is_ratio,
            options.homogeneous,
            options.homogeneous and by_ratios,
        )
        if options.neighbours is None:
            return cls(sharing, [], {"share": names}, beside)
        choices, recorded = neighbourhoods(options.neighbours, plan.grid)
        settings = {"neighbours": recorded, "share": names, "homogeneous": options.homogeneous}
        return cls(sharing, choices, settings, beside)

    def report_width(self, rings: int) -> int:
        check_rings("neighbours", rings)
        return width(self.sharing.report(rings))

    def loans(self, reports: xr.Variable, rings: int) -> tuple[xr.Variable, dict[str, xr.Variable]]:
        """From (*windows, numbers, *grid) reports, in the same form; and the result's variables."""
        places = self.choices[0].dims if self.choices else ()
        rows = reports.fillna(0).transpose(..., *places, NUMBERS)
        totals = [each.sums(rows.data) for each in self.choices] or [rows.data]
        offers = [self._offer(rows, each, rings) for each in totals]
        loans, chosen = offers[0], {}
        if self.settings.get("neighbours") == "auto":
            best = _least_in_total([each[..., RISK : RISK + 1] for each in offers], places)
            distances = [each.km for each in self.choices if isinstance(each, Nearby)]
            chosen["neighbour_distance"] = xr.apply_ufunc(
                partial(np.take, distances), best, dask="parallelized", output_dtypes=[float]
            )
            for number, each in enumerate(offers[1:], 1):
                loans = loans.where(best != number, each)
        found = {
            "n_neighbours": loans[..., COUNT].astype(np.int32),
            "effective_neighbours": loans[..., WORTH].astype(float),
            **chosen,
        }
        order = [dim for dim in reports.dims if dim != NUMBERS]
        found = {name: each.transpose(*order) for name, each in found.items() if self.choices}
        return loans.transpose(*reports.dims), found

    def _offer(self, rows: xr.Variable, sums: Data, rings: int) -> xr.Variable:
        offer: xr.Variable = xr.apply_ufunc(
            partial(work_out_loans, self.sharing, rings, self.beside),
            rows,
            xr.Variable(rows.dims, sums),
            input_core_dims=[[NUMBERS]] * 2,
            output_core_dims=[[NUMBERS]],
            exclude_dims={NUMBERS},
            dask="parallelized",
            output_dtypes=[np.float32],
            dask_gufunc_kwargs={"output_sizes": {NUMBERS: width(self.sharing.loan(rings))}},
        )
        return offer


def check_rings(option: str, rings: int) -> None:
    if rings > MOST_RINGS:
        raise ValueError(
            f"{option} takes at most {MOST_RINGS:,} rings of blocks, and this record has "
            f"{rings:,}. Lengthen the block."
        )


def _least_in_total(risks: Sequence[xr.Variable], places: tuple[Hashable, ...]) -> xr.Variable:
    """Which risk has the least sum over all the places, for each cell."""
    table = whole_along(xr.Variable.concat(risks, NUMBERS), [NUMBERS])
    totals = Regions.whole(places).sums(table.data)
    return xr.Variable(table.dims[:-1], totals.argmin(axis=-1))


def _check_shareable(name: str, allowed: Sequence[str], family: Family, units: str) -> None:
    if name == "slope" and name not in allowed:
        raise ValueError("share='slope' needs a covariate.")
    if name not in allowed:
        remedy = f"It can share {' and '.join(map(repr, allowed))}." if allowed else ""
        raise ValueError(f"dist={family.name!r} has no {name} to share. {remedy}".strip())
    if name == "dispersion" and holds_temperature(units):
        raise ValueError(
            "share='dispersion' is for positive amounts with a true zero, such as rain and floods, "
            f"and these are in {units!r}. Share only the shape."
        )
