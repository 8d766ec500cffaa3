"""One interval from the results of many climate models."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xboot._analyses.evidence import (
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
from xboot._kernels.inference.status import Notice, Status, mask_of, status_of
from xboot._kernels.inference.synthesis import FEWEST_MODELS, combine_models
from xboot._plumbing import checks
from xboot._plumbing.chunks import reduced, whole_along
from xboot._plumbing.flags import FLAGS_ATTRS, STATUS_ATTRS, flag_bits
from xboot._plumbing.results import CONVENTIONS, coordinate
from xboot._plumbing.units import TEMPERATURE_DIFFERENCE, holds_temperature, spelled_alike
from xboot._version import VERSION

# The coordinates and the attributes that say what was asked.
_QUESTIONS = ("parameter", "parameter_units", "return_period", "quantile", "duration", "predictor")
_SETTINGS = ("analysis", "statistic", "quantity", "relative", "tail", "defined_in", "level")
_OF_MIXED_KINDS = ("attribution", "synthesis", "harmonics", "envelope")
_ADDED = {
    "between_sd": "standard deviation between the results' truths, of the logarithm for ratios",
    "agreement": "share of the results whose change has the sign of the mean's",
    "n_results": "results that were combined",
    "n_infinite": "results with an infinite number",
}
_BENT_SHARE = 0.25  # among many straight responses, a few always seem to bend
_CELLS_AT_ONCE = 2048  # whose many passes stay in the cache


def ensemble(
    result: xr.Dataset | Mapping[str, xr.Dataset],
    dim: Hashable,
    *,
    spread: Literal["typical", "mean"] = "typical",
    groups: Hashable | Sequence[Hashable] | xr.DataArray | None = None,
) -> xr.Dataset:
    """Combine the results of many climate models into one interval, cell by cell.

    Each counts by its own error and by how far the models' truths lie apart. Ratios, return periods
    and relative changes are combined as logarithms, with finite stand-ins for infinite ones.

    Parameters
    ----------
    result : xarray.Dataset or a dict of them
        Any interval result that runs along `dim`, or one for each model by name.
    dim : str
        The dimension of the models, of which there must be three or more.
    spread : {"typical", "mean"}, default "typical"
        The interval holds the truth of one more such model, or the mean of all such models.
    groups : str, sequence or xarray.DataArray, optional
        A label for each result, or the coordinate that holds them. Those with the same label, such
        as the runs of one model, are averaged first and count as one.

    Returns
    -------
    xarray.Dataset
        The interval without `dim`, lazy if the result is, which also serves as a ``prior``. It adds
        ``between_sd``; ``agreement``, the share of the results with the mean's sign; ``n_results``,
        which leaves out those that are NaN; and ``n_infinite``. The results pass their ``flags``
        on. Where under three are left, the flag is ``too_few_blocks``.

    Examples
    --------
    >>> import xboot
    >>> def slope(seed):
    ...     run = xboot.simulate.warming(100, location_slope=1.5 + seed / 5, seed=seed)
    ...     return run.x.boot.fit(covariate=run.covariate, at=0, seed=0)
    >>> models = xboot.ensemble({f"model {seed}": slope(seed) for seed in range(6)}, "model")
    >>> typical = models.sel(parameter="location_slope").compute()
    >>> bool(typical.lower < 2 < typical.upper), float(typical.agreement)
    (True, 1.0)
    """
    checks.choice("spread", spread, SPREADS)
    if isinstance(result, Mapping) and not isinstance(result, xr.Dataset):
        result = stacked(result, dim)
    check_has_bounds("result, unless it is a dict of results by name,", result)
    result = _for_one_question(result, dim)
    numbers, score = _numbered(result, dim, groups), normal_score(result.attrs.get("level", 0.95))
    interval = [whole_along(result[name].variable.astype(float), [dim]) for name in INTERVAL]
    arrays = xr.apply_ufunc(
        _combined,
        *interval,
        _links(result),
        kwargs={"groups": numbers, "score": score, "of_mean": spread == "mean"},
        input_core_dims=[[dim]] * 3 + [[]],
        output_core_dims=[[]] * 7,
        dask="parallelized",
        output_dtypes=[float] * 5 + [np.int32] * 2,
        keep_attrs=False,
    )
    found = dict(zip([*INTERVAL, *_ADDED], arrays, strict=True))
    if "recurrence" not in result.attrs:
        found["lower"], found["upper"] = _at_most_certain(found["lower"], found["upper"], result)
    found["std_error"] = (found["upper"] - found["lower"]) / (2 * score)
    found["status"], found["flags"] = _status_and_flags(result, dim, found["n_results"])
    return _labelled(found, result, dim, spread)


def stacked(results: Mapping[str, xr.Dataset], dim: Hashable) -> xr.Dataset:
    _check_enough(len(results))
    (label, first), kept = next(iter(results.items())), [*INTERVAL, "status", "flags"]
    for name, each in results.items():
        check_has_bounds(repr(name), each)
        for key in _SETTINGS + ("dist", "transform") * (first.attrs.get("analysis") == "fit"):
            if (ours := each.attrs.get(key)) != (theirs := first.attrs.get(key)):
                raise _other_questions(f"{name!r} has the {key} {ours!r}, and {label!r} {theirs!r}")
        ours, theirs = (e.estimate.attrs.get("units", "1") for e in (each, first))
        is_change = TEMPERATURE_DIFFERENCE.items() <= each.estimate.attrs.items()
        if not (change_alike if is_change else spelled_alike)(ours, theirs):
            raise ValueError(f"{name!r} is in {ours!r}, and {label!r} in {theirs!r}. Convert it.")
        if set(each.estimate.dims) != set(first.estimate.dims) or dim in each.dims:
            raise ValueError(f"All results need the same dimensions, and not {dim!r} among them.")
    common = set.intersection(*(set(each.variables) for each in results.values()))
    parts = [
        each[[name for name in kept if name in common]].drop_vars(
            set(each.coords) - common, errors="ignore"
        )
        for each in results.values()
    ]
    try:
        joined = xr.concat(parts, dim, "all", "different", "equals", join="exact")
    except ValueError as error:
        raise ValueError(
            f"The results need the same cells and questions. Select those, or regrid. ({error})"
        ) from None
    return joined.assign_coords({dim: coordinate(str(dim), list(results))})


def _check_enough(count: int) -> None:
    if count < FEWEST_MODELS:
        raise ValueError(
            f"An ensemble needs {FEWEST_MODELS} models or more to show their spread, and this has "
            f"{count}. Add models, or report each on its own."
        )


def _other_questions(how: str) -> ValueError:
    return ValueError(f"The results answer different questions: {how}. Ask all of them the same.")


def _for_one_question(result: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """With what was asked as it is for all, once that is known to be so."""
    if dim not in result.estimate.dims:
        raise ValueError(f"dim must be one of the result's {result.estimate.dims}; got {dim!r}.")
    if result.attrs.get("analysis") in _OF_MIXED_KINDS and "parameter" not in result.coords:
        raise ValueError("Its scale depends on the parameter, so select that without drop=True.")
    for name in (name for name in _QUESTIONS if name in result.coords):
        if dim in (asked := result[name].variable).dims:
            first = asked.isel({dim: 0})
            is_alike = np.vectorize(change_alike) if name == "parameter_units" else np.equal
            if not xr.apply_ufunc(is_alike, asked.compute(), first.compute()).all():
                raise _other_questions(f"their {name} differs along {dim!r}")
            result = result.assign_coords({name: first})
    return result


def _numbered(result: xr.Dataset, dim: Hashable, groups: Any) -> Array:
    if isinstance(groups, str):
        along = [str(name) for name, each in result.variables.items() if each.dims == (dim,)]
        groups = result[checks.choice("groups", groups, along)]
    elif isinstance(groups, xr.DataArray) and dim in groups.xindexes and dim in result.xindexes:
        groups = groups.reindex_like(result)
    labels = np.arange(result.sizes[dim]) if groups is None else np.asarray(groups)
    if labels.shape != (result.sizes[dim],) or pd.isna(labels).any():
        raise ValueError(
            f"groups needs one label for each of the {result.sizes[dim]} along {dim!r}."
        )
    numbers, names = pd.factorize(labels)
    _check_enough(len(names))
    return np.asarray(numbers)


def _links(result: xr.Dataset) -> xr.Variable:
    if "parameter" in result.coords:
        names = result.parameter.variable.to_base_variable()
        return xr.Variable(names.dims, np.vectorize(Link.of, [int])(names.values.astype(str)))
    name = "relative" if result.attrs.get("relative") else str(result.attrs.get("analysis"))
    return xr.Variable((), int(Link.of(name)))


def _combined(*arrays: Array, **options: Any) -> tuple[Array, ...]:
    *interval, links = np.broadcast_arrays(*arrays[:3], arrays[3][..., None])
    shape, parts = links.shape[:-1], []
    *interval, links = (each.reshape(-1, links.shape[-1]) for each in (*interval, links))
    for start in range(0, max(len(links), 1), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        estimate, lower, upper = given = linked(links[some], *(each[some] for each in interval))
        found = combine_models(estimate, lower, upper, **options)
        counts = found[-1], np.isinf(given).any(axis=0).sum(axis=1)
        values = (unlinked(links[some, 0], each) for each in found[:3])
        parts.append([*values, *found[3:-1], *(each.astype(np.int32) for each in counts)])
    return tuple(np.concatenate(each).reshape(shape) for each in zip(*parts, strict=True))


def _at_most_certain(
    lower: xr.Variable, upper: xr.Variable, result: xr.Dataset
) -> tuple[xr.Variable, xr.Variable]:
    """No period is under a block, so a 10-year event cannot become over ten times as likely."""
    names = result.coords.get("parameter", xr.DataArray(str(result.attrs.get("analysis"))))
    lower = lower.where(
        ~(names.astype(str).str.endswith("return_period").variable & (lower < 1)), 1
    )
    if "defined_in" in result.attrs and "return_period" in result.coords:
        most = result.return_period.where(names == "probability_ratio", np.inf).variable
        upper = upper.where(~(upper > most), most)
    return lower, upper


def _status_and_flags(
    result: xr.Dataset, dim: Hashable, counts: xr.Variable
) -> tuple[xr.Variable, xr.Variable]:
    estimate = result.estimate.variable
    bits = xr.Variable((), np.int32(0))
    if {"flags", "status"} & set(result):
        bits = flag_bits(result).variable
    within = ["parameter"] * ("parameter" in estimate.dims)
    is_given, is_infinite = estimate.notnull().any(within), (abs(estimate) == np.inf).any(within)
    bits = (bits * is_given) | (is_infinite * np.int32(mask_of(Notice.BEYOND_ENDPOINT)))
    bent = np.int32(mask_of(Notice.BENT_RESPONSE))
    is_chance = (bits & bent != 0).sum(dim) < _BENT_SHARE * is_given.sum(dim)
    passed = (_any_bits(bits, [dim]) & ~(is_chance * bent)) | _warnings_about(result, dim)
    is_enough = counts.max(within) >= FEWEST_MODELS
    lack = xr.where(is_given.any(dim), mask_of(Status.TOO_FEW_BLOCKS), mask_of(Status.NO_DATA))
    flags = (passed | (lack * ~is_enough)).astype(np.int32).transpose(*is_enough.dims)
    # A cell keeps its status if only some of its climates or periods lack models.
    cells = result.status.dims if "status" in result else flags.dims
    points = [each for each in flags.dims if each not in cells]
    of_cell = _any_bits(flags.where(is_enough | ~is_enough.any(points), 0), points)
    return xr.apply_ufunc(status_of, of_cell, dask="parallelized", output_dtypes=[np.int8]), flags


def _any_bits(bits: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    join = partial(np.bitwise_or.reduce, axis=tuple(range(-len(dims), 0)))
    return reduced(join, bits.astype(np.int32), dims=dims, dtype=np.int32)


def _warnings_about(result: xr.Dataset, dim: Hashable) -> xr.Variable:
    """A zero, whose computing gives the warnings. For a lazy result they thus come with it."""
    names = np.atleast_1d(result.coords.get("parameter", "")).astype(str)
    asked = {"empty": result.estimate.isnull()}
    asked |= {"value": result["value"]} if "value" in result.coords else {}
    for name in map(str, result.coords):
        if name.split("_")[0] == "at" and not all("slope" in e or e == "shape" for e in names):
            # Covariates may have different baselines, so a change counts where there is one.
            other = result.coords.get("counterfactual" + name[2:])
            what = name if other is None else "change of climate" + name[2:]
            asked[what] = result[name] - (0 if other is None else other)
    asked = {what: each for what, each in asked.items() if dim in each.dims}
    means = [each.variable.mean(set(each.dims) - {dim}) for each in asked.values()]
    labels = result[dim].values.tolist()

    def warn(empty: Array, *values: Array) -> Array:
        if 0 < (empty == 1).sum() < len(labels):
            lost = [name for name, share in zip(labels, empty, strict=True) if share == 1]
            checks.warn(f"{lost[:5]} along {dim!r} have no result in any cell, and are left out.")
        used = np.flatnonzero(empty < 1)
        pairs = [[(labels[i], each[i]) for i in used] for each in values]
        warn_of_other_questions(dict(zip(list(asked)[1:], pairs, strict=True)))
        return np.zeros((), np.int32)

    return reduced(warn, *means, dims=[dim], dtype=np.int32)


def _labelled(
    variables: Mapping[str, xr.Variable], like: xr.Dataset, dim: Hashable, spread: str
) -> xr.Dataset:
    coords = like.coords.to_dataset().drop_dims([dim, "replicate"], errors="ignore")
    dims = {each for variable in variables.values() for each in variable.dims}
    found = xr.Dataset(variables, coords.drop_dims(set(coords.dims) - dims).coords)
    for name in INTERVAL:
        found[name].attrs = dict(like[name].attrs)
    units = {"units": like.estimate.attrs.get("units", "1")}
    units |= TEMPERATURE_DIFFERENCE if holds_temperature(units["units"]) else {}
    found.std_error.attrs = {"long_name": "standard error that the bounds imply", **units}
    for name, text in _ADDED.items():
        found[name].attrs = {"long_name": text, "units": "1"}
    found.between_sd.attrs |= units if (_links(like) == Link.PLAIN).all() else {}
    found.status.attrs, found["flags"].attrs = dict(STATUS_ATTRS), dict(FLAGS_ATTRS)
    call = f"xboot {VERSION}: ensemble(dim={dim!r}, spread={spread!r})"
    history = "\n".join(str(line) for line in (like.attrs.get("history"), call) if line)
    own = {"ensemble": str(dim), "spread": spread, "xboot_version": VERSION, "history": history}
    return found.assign_attrs({"Conventions": CONVENTIONS, **like.attrs, **own})
