"""The last step of an attribution study: one answer from observations and models."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xboot._analyses.evidence import (
    ALIKE,
    INTERVAL,
    SPREADS,
    Link,
    change_alike,
    check_has_bounds,
    linked,
    unlinked,
    warn_of_other_questions,
)
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.bounds import normal_score
from xboot._kernels.inference.status import Status, mask_of, status_of
from xboot._kernels.inference.synthesis import synthesise
from xboot._plumbing import checks, matching
from xboot._plumbing.chunks import loaded
from xboot._plumbing.flags import FLAGS_ATTRS, STATUS_ATTRS, flag_bits
from xboot._plumbing.results import CONVENTIONS, coordinate, parameter_coordinates
from xboot._version import VERSION

EVIDENCE = ("observations", "models", "synthesis")
_RESULT = "_result"
_PERIODS = ("shortest_period", "longest_period")


def synthesis(
    observed: Mapping[str, xr.Dataset] | None = None,
    models: Mapping[str, xr.Dataset] | None = None,
    *,
    spread: Literal["typical", "mean"] = "typical",
) -> xr.Dataset:
    """Combine attribution results from observations and from climate models, cell by cell.

    The rule is World Weather Attribution's (Otto and others, 2024). Models that disagree by more
    than their errors widen the interval. Ratios and percentages are combined as logarithms, with
    finite stand-ins for infinite ones.

    Parameters
    ----------
    observed, models : dict of xarray.Dataset
        Results of ``attribution`` by name, on one grid and at one level. Any Dataset with
        ``estimate``, ``lower`` and ``upper`` along ``parameter`` will do. A parameter with the word
        ``ratio`` in its name is a ratio, and one that starts with ``relative`` is in percent.
        Without observations the synthesis is that of the models.
    spread : {"typical", "mean"}, default "typical"
        The models' interval is that of a typical one, and does not shrink as more are added; or
        that of their mean, as in KNMI's Climate Explorer, which takes them to be independent.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``lower``, ``upper`` and ``n_results`` along ``evidence``: ``observations``,
        ``models`` and ``synthesis``. It has the parameters that all results have, but for return
        periods, and is lazy if one of them is. A result that is NaN in a cell is left out there,
        and a doubtful one passes its ``flags`` on. ``n_infinite`` counts those that needed a
        stand-in for an infinity.

    Examples
    --------
    >>> import xboot
    >>> def study(seed):
    ...     record = xboot.simulate.warming(70, location_slope=2, seed=seed)
    ...     climates = {"covariate": record.covariate, "at": 1, "counterfactual": 0}
    ...     return record.x.boot.attribution(return_period=20, seed=0, **climates)
    >>> result = xboot.synthesis({"station": study(0)}, {"A": study(1), "B": study(2)})
    >>> change = result.sel(evidence="synthesis", parameter="intensity_change").compute()
    >>> bool(change.lower < 2 < change.upper)
    True
    """
    checks.choice("spread", spread, SPREADS)
    observed, models = ({} if each is None else each for each in (observed, models))
    named = [*_checked("observed", observed), *_checked("models", models)]
    if not models:
        raise ValueError("models is empty; give at least one result.")
    levels = {each.attrs.get("level", 0.95) for _, each in named}
    if len(levels) > 1:
        raise ValueError(f"The results have the levels {sorted(levels)}. Compute all at one.")
    given = [*observed.items(), *models.items()]
    _warn_of_other_questions(given)
    units, level = _common_parameters(named), levels.pop()
    results = _on_one_grid([(name, each.sel(parameter=list(units))) for name, each in named])
    joined = xr.concat(results, _RESULT, coords="minimal", compat="override", join="override")
    if any(each.chunks for each in joined.data_vars.values()):
        joined = joined.chunk({_RESULT: -1, "parameter": -1}).unify_chunks()
    links = xr.DataArray([Link.of(name) for name in units], dims="parameter")
    found = xr.apply_ufunc(
        _combined,
        *(joined[name] for name in INTERVAL),
        links,
        kwargs={
            "observed": len(observed),
            "score": normal_score(level),
            "of_mean": spread == "mean",
        },
        input_core_dims=[[_RESULT]] * 3 + [[]],
        output_core_dims=[["evidence"]] * 4,
        dask="parallelized",
        output_dtypes=[float] * 3 + [np.int32],
        dask_gufunc_kwargs={"output_sizes": {"evidence": len(EVIDENCE)}},
        keep_attrs=False,
    )
    result = xr.Dataset(dict(zip((*INTERVAL, "n_results"), found, strict=True)))
    infinite = (abs(joined[list(INTERVAL)].to_dataarray()) == np.inf).any("variable")
    result["n_infinite"] = infinite.sum(_RESULT).astype(np.int32)
    by_value = any("value" in each.coords for _, each in given)
    result["status"], result["flags"] = xr.apply_ufunc(
        _flags_of_all,
        joined["flags"].where(joined.estimate.notnull(), 0),
        *(joined[name] for name in _PERIODS),
        result.estimate.isel(evidence=-1).notnull().any("parameter"),
        kwargs={"names": [name for name, _ in named if by_value]},
        input_core_dims=[["parameter", _RESULT]] * 3 + [[]],
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[np.int8, np.int32],
        keep_attrs=False,
    )
    result = _labelled(result.transpose("evidence", "parameter", ...), results[0], units, level)
    names = {"observed": ", ".join(map(str, observed)), "models": ", ".join(map(str, models))}
    result.attrs |= {"analysis": "synthesis", **names, "spread": spread, "level": level}
    is_selected = all("parameter" not in each.dims for _, each in given)
    return result.squeeze("parameter") if is_selected else result


def _checked(option: str, results: Mapping[str, xr.Dataset]) -> list[tuple[str, xr.Dataset]]:
    if isinstance(results, xr.Dataset) or not isinstance(results, Mapping):
        raise TypeError(f"{option} must be a dict of results by name, such as {{'ERA5': study}}.")
    found = []
    for name, each in results.items():
        check_has_bounds(repr(name), each)
        if "parameter" not in each.variables:
            raise TypeError(f"{name!r} must be a Dataset with {list(INTERVAL)} along 'parameter'.")
        if "evidence" in each.dims:
            raise ValueError(
                f"{name!r} is a synthesis already. Pass the results that went into it."
            )
        flags = flag_bits(each) if {"flags", "status"} & set(each) else xr.DataArray(np.int32(0))
        own = each[list(INTERVAL)].astype(float)
        own = own if "parameter" in own.dims else own.expand_dims("parameter")
        found.append((str(name), own.assign({"flags": flags.variable, **_event_periods(each)})))
    return found


def _event_periods(result: xr.Dataset) -> dict[str, xr.Variable]:
    """The bounds of the event's return period, which an event that is given by its value has."""
    if "return_period" not in np.atleast_1d(result.parameter) or "parameter" not in result.dims:
        return dict.fromkeys(_PERIODS, xr.Variable((), np.nan))
    period = result.sel(parameter="return_period")
    bounds = period.lower.variable, period.upper.variable
    return dict(zip(_PERIODS, bounds, strict=True))


def _flags_of_all(
    flags: Array, shortest: Array, longest: Array, is_known: Array, names: Sequence[str]
) -> tuple[Array, Array]:
    """The status and the flags, from arrays that end with the parameters and the results."""
    _warn_of_other_events(shortest[..., 0, :], longest[..., 0, :], names)
    bits = np.where(is_known, np.bitwise_or.reduce(flags, (-2, -1)), mask_of(Status.NO_DATA))
    return status_of(bits), bits.astype(np.int32)


def _warn_of_other_events(shortest: Array, longest: Array, names: Sequence[str]) -> None:
    """Called as the synthesis is computed, since the events' return periods may be lazy."""
    for number, name in enumerate(names):
        ratios = shortest[..., number, None] / longest
        rarer = (ratios > 1 + ALIKE).reshape(-1, len(names)).mean(axis=0)
        if rarer.max() > 0.5:
            checks.warn(
                f"The event of {name!r} is clearly rarer than that of {names[rarer.argmax()]!r}, "
                "so their synthesis mixes answers to different questions. Give the models the "
                "return period of the observed event."
            )
            break


def _warn_of_other_questions(results: Sequence[tuple[str, xr.Dataset]]) -> None:
    """Covariates may have different baselines, so only the change between the climates counts."""
    asked: dict[str, list[tuple[str, Any]]] = {
        "tail": [],
        "return_period": [],
        "change of climate": [],
        "defined_in": [(name, "defined_in" in each.attrs) for name, each in results],
    }
    for name, each in results:
        given = {
            k: loaded(each[k].variable)
            for k in ("return_period", "at", "counterfactual")
            if k in each.coords
        }
        asked["tail"] += [(name, each.attrs["tail"] == "upper")] if "tail" in each.attrs else []
        if "return_period" in given:
            asked["return_period"].append((name, np.nanmean(given["return_period"])))
        if {"at", "counterfactual"} <= given.keys():
            change = np.nanmean(given["at"]) - np.nanmean(given["counterfactual"])
            asked["change of climate"].append((name, change))
    warn_of_other_questions(asked)


def _common_parameters(named: Sequence[tuple[str, xr.Dataset]]) -> dict[str, str]:
    """With their units. A return period is given, or else belongs to one data set's climate."""
    listed = [list(map(str, each.parameter.values)) for _, each in named]
    names = [n for n in listed[0] if all(n in each for each in listed) and "return_period" not in n]
    if not names:
        raise ValueError(f"The results have no ratio or change in common, only {listed}.")
    units = dict.fromkeys(names, "")
    for (label, each), own in zip(named, listed, strict=True):
        given = each.variables.get("parameter_units")
        stated = np.broadcast_to("" if given is None else loaded(given), len(own))
        for name in names:
            ours, theirs = units[name], str(stated[own.index(name)])
            if ours and theirs and not change_alike(ours, theirs):
                raise ValueError(
                    f"The {name} of {label!r} is in {theirs!r}, and another's in {ours!r}."
                )
            units[name] = ours or theirs
    return units


def _on_one_grid(named: Sequence[tuple[str, xr.Dataset]]) -> list[xr.Dataset]:
    """With the cells of the result that has the most dimensions, and only its labels."""
    label, grid = max(((n, each.estimate) for n, each in named), key=lambda pair: pair[1].ndim)
    dims, results = set(grid.dims) - {"parameter"}, []
    for name, each in named:
        own = xr.Dataset({k: matching.renamed(v, grid, dims) for k, v in each.data_vars.items()})
        try:
            if extra := set(own.dims) - set(grid.dims):
                raise matching.CellsDiffer(sorted(map(str, extra)))
            own = own.isel(matching.cell_orders(own.estimate, grid, dims))
        except matching.CellsDiffer as error:
            raise ValueError(
                f"{name!r} and {label!r} {error}. Select the same cells and events in all the "
                "results, or regrid them."
            ) from None
        variables: dict[Any, xr.Variable] = {k: own[k].variable.set_dims(grid.sizes) for k in own}
        results.append(
            xr.Dataset(variables, {k: v for k, v in grid.coords.items() if dims & set(v.dims)})
        )
    return results


def _combined(*arrays: Array, **options: Any) -> tuple[Array, ...]:
    *interval, links = arrays
    estimate, lower, upper = linked(links[..., None], *interval)
    *found, counts = synthesise(estimate, lower, upper, **options)
    return *(unlinked(links[..., None], each) for each in found), counts.astype(np.int32)


def _labelled(
    result: xr.Dataset, like: xr.Dataset, units: Mapping[str, str], level: float
) -> xr.Dataset:
    title, percent = "synthesis of observations and models", f"{100 * level:g}%"
    for name in INTERVAL:
        bound = "" if name == "estimate" else f"{name} {percent} bound of "
        result[name].attrs = {"long_name": bound + title, "units": "1"}
    result.n_results.attrs = {"long_name": "results that were combined", "units": "1"}
    result.n_infinite.attrs = {"long_name": "results with an infinite number", "units": "1"}
    result.status.attrs, result["flags"].attrs = dict(STATUS_ATTRS), dict(FLAGS_ATTRS)
    known = {
        name: each or ("%" if Link.of(name) is Link.PERCENT else "1")
        for name, each in units.items()
    }
    evidence = coordinate("evidence", EVIDENCE, long_name="evidence")
    result = result.assign_coords(like.coords).assign_coords(
        parameter_coordinates(known) | {"evidence": evidence}
    )
    history = f"xboot {VERSION}: synthesis"
    return result.assign_attrs(
        Conventions=CONVENTIONS, title=title, xboot_version=VERSION, history=history
    )
