"""Maps of a grid or of stations."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import matching
from xboot.plot import _axes, _inputs, _places, _words
from xboot.plot._scales import Kind, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS_ACROSS = 70  # more would merge into a grey wash
_MOST_VECTOR_CELLS = 10_000  # more make a PDF large and slow
_MOST_STATIONS = 5000
_MOST_TICKS = 6  # more longitudes such as -105.75 would run into each other
_SMALLEST_DOT = 0.25  # of the usual area, so that one cell in a square still shows
_LEAST_AGREEMENT = 0.8  # as in the IPCC's sixth report
_LUMINANCE = np.array([0.3, 0.59, 0.11])  # of red, green and blue


def estimate_map(
    result: xr.Dataset,
    *,
    ax: "Axes | None" = None,
    stipple: xr.DataArray | None = None,
    **mesh_options: Any,
) -> "Axes":
    """Map the estimate, with a cross on each flagged cell that has data.

    Changes, trends, correlations and shapes get a scale that diverges from zero, phases a cyclic
    one, and return periods and probability ratios a logarithmic one. The scale ends at the 98th
    percentile, and values beyond it, infinite ones too, take its last colour. A triangle marks a
    value beyond the fit's endpoint, and small circles an atlas's gauges. The title says so if the
    maxima of many cells drift. An `xboot.ensemble` is hatched where its ``agreement`` is under 0.8.

    Parameters
    ----------
    result : xarray.Dataset
        An interval result on a grid, or at stations with latitudes and longitudes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. On cartopy's axes the transform follows from the result's longitudes and
        latitudes, or from its rotated pole.
    stipple : xarray.DataArray, optional
        True where to put a dot, as from `xboot.significant`. On a grid of over 70 cells across,
        only every few rows and columns are dotted.
    **mesh_options
        For ``pcolormesh`` or ``scatter``, such as ``cmap``, ``vmax``, ``norm`` and ``transform``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> tas = xboot.simulate.climate(20, n_lat=4, n_lon=6, seed=0).tas
    >>> slopes = tas.boot.ci("trend", period="year", seed=0).compute()
    >>> ax = xboot.plot.estimate_map(slopes, stipple=xboot.significant(slopes))
    """
    result = _prepared(result, stipple)
    words = _words.quantity(result), _words.heading(result)
    return _map(result, result.estimate, Kind.of(result), words, ax, mesh_options)


def width_map(
    result: xr.Dataset,
    *,
    ax: "Axes | None" = None,
    stipple: xr.DataArray | None = None,
    **mesh_options: Any,
) -> "Axes":
    """Map the interval's width, with a cross on each flagged cell that has data.

    Parameters
    ----------
    result, ax, stipple, **mesh_options
        As in `estimate_map`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.climate(20, n_lat=4, n_lon=6, seed=0).pr
    >>> ax = xboot.plot.width_map(rain.boot.return_level(seed=0))
    """
    result = _prepared(result, stipple)
    width = (result.upper - result.lower).assign_attrs(result.estimate.attrs)
    kind = Kind.LOGARITHMIC if Kind.of(result).is_logarithmic else Kind.PLAIN
    title = f"width of the {_words.interval_name(result)} for the {_words.quantity(result)}"
    return _map(result, width, kind, ("width", title), ax, {"cmap": "magma_r", **mesh_options})


def _prepared(result: xr.Dataset, stipple: xr.DataArray | None) -> xr.Dataset:
    result = _inputs.intervals(result)
    dots = xr.DataArray(False) if stipple is None else _on_cells(stipple, result)
    return _places.on_map(result.assign(stipple=dots.variable))


def _on_cells(stipple: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """What was selected from the result is selected from the mask too."""
    if not isinstance(stipple, xr.DataArray):
        raise TypeError(
            f"stipple must be a DataArray, as from xboot.significant; got {type(stipple).__name__}."
        )
    indexed = [dim for dim in stipple.dims if dim in stipple.xindexes]
    labels = {dim: result[dim].values for dim in indexed if dim in result.coords}
    try:
        stipple = stipple.sel(labels)
    except KeyError as error:
        raise ValueError(f"stipple lacks some of the result's {list(labels)}.") from error
    stipple = stipple.squeeze([d for d in stipple.dims if stipple.sizes[d] == 1], drop=True)
    if any(result.sizes.get(dim) != size for dim, size in stipple.sizes.items()):
        raise ValueError(
            f"stipple has the sizes {dict(stipple.sizes)}, and the result {dict(result.sizes)}."
        )
    try:
        stipple = stipple.isel(matching.cell_orders(stipple, result.status, result.status.dims))
    except matching.CellsDiffer as error:
        raise ValueError(f"stipple and the result {error}.") from None
    values = stipple.fillna(False).values
    if not np.isin(values, [0, 1]).all():
        raise ValueError("stipple must be True or False. For p-values, use xboot.significant.")
    return stipple.copy(data=values.astype(bool))


def _map(
    result: xr.Dataset,
    values: xr.DataArray,
    kind: Kind,
    words: tuple[str, str],
    ax: "Axes | None",
    given: Mapping[str, Any],
) -> "Axes":
    """The `words` are those for the colour bar and for the title."""
    places, is_new = _places.locate(result, ax, given.get("transform")), ax is None
    ax, (result, everywhere) = _axes.given_or_new(ax, "compressed"), _inputs.uncrossed(result)
    xs, ys, flagged, beyond, dotted = (
        each.broadcast_like(values).transpose(*values.dims).values
        for each in (
            places.x,
            places.y,
            _inputs.flagged(result),
            _inputs.beyond_endpoint(result),
            result.stipple,
        )
    )
    placed: dict[str, Any] = {} if places.transform is None else {"transform": places.transform}
    scale = Scale.of(kind, values.values, {**given, **placed})
    if values.ndim == 1:
        usual: dict[str, Any] = {"s": np.clip(3000 / values.size, 20, 140), "edgecolors": "0.3"}
        if values.size > _MOST_STATIONS:  # a list of a map's cells, which should close ranks
            usual = {"s": max(200_000 / values.size, 1), "linewidths": 0, "rasterized": True}
        colours: Any = ax.scatter(xs, ys, c=scale.values, **usual | scale.options)
    else:
        usual = {"shading": "nearest", "rasterized": values.size > _MOST_VECTOR_CELLS}
        colours = ax.pcolormesh(xs, ys, scale.values, **usual | scale.options)
    if places.are_degrees or places.are_lengths:
        _keep_proportions(ax, xs, ys, places.are_degrees, is_new)
    if gauges := _places.gauges(result, places, ax):
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}  # gauges may lie beyond the map
        look: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.4, "label": "gauges"}
        look |= {} if gauges.transform is None else {"transform": gauges.transform}
        size = np.clip(2500 / gauges.x.size, 1, 14)
        ax.scatter(gauges.x, gauges.y, size, "white", zorder=3, **look)
        ax.set(**limits)
    if kind.has_white and values.ndim == 2:  # or cells without data would read as no change
        ax.set_facecolor("0.85")
    label, shrink = _words.label(values, words[0]), 1 if is_new else _filled_height(ax)
    scale.tidy(ax.figure.colorbar(colours, ax=ax, label=label, extend=scale.extend, shrink=shrink))

    hatches = ""
    if "agreement" in result and (is_split := result.agreement < _LEAST_AGREEMENT).any():
        _hatch(ax, xs, ys, is_split.transpose(*values.dims).values, usual.get("s", 0), placed)
        hatches = f"hatched: under {_LEAST_AGREEMENT:.0%} agree on the sign"
    dotted = dotted & np.isfinite(scale.values)
    if dotted.any():
        shown, shares = _dots(dotted)
        is_dark = colours.to_rgba(scale.values[shown])[:, :3] @ _LUMINANCE < 0.35
        size = np.clip(3000 / dotted.size, 4, 8) * np.maximum(shares, _SMALLEST_DOT)
        ink = np.where(is_dark, "white", "black")
        ax.scatter(xs[shown], ys[shown], size, ink, linewidths=0, **placed)
    if flagged.any():
        cross: dict[str, Any] = {"marker": "x", "linewidths": 0.8, "label": "flagged", **placed}
        # At a station it must reach beyond the dot.
        size = 2 * usual["s"] if values.ndim == 1 else np.clip(20_000 / flagged.size, 4, 30)
        step = math.ceil(flagged.size / _MOST_STATIONS) if values.ndim == 1 else 1
        shown = tuple(each[::step] for each in _dots(flagged)[0])
        ax.scatter(xs[shown], ys[shown], size, "green" if kind.has_white else "red", **cross)
    if beyond.any():
        size = usual["s"] / 2 if values.ndim == 1 else np.clip(20_000 / beyond.size, 2, 30)
        edge: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.4, **placed}
        ax.scatter(
            xs[beyond], ys[beyond], size, "black", marker="^", label="beyond endpoint", **edge
        )
    if not _places.has_projection(ax):
        ax.set(xlabel=_words.label(places.x), ylabel=_words.label(places.y))
        ax.locator_params(axis="x", nbins=_MOST_TICKS)
    note = ""
    if {"rate", "long_name"} <= result.stipple.attrs.keys():
        note = f"{'dots:' if dotted.any() else 'no cell is'} {result.stipple.attrs['long_name']}"
    marks = (
        everywhere,
        hatches,
        _inputs.crosses_note(result),
        "circles: gauges" * bool(gauges),
        "triangles: beyond the fit's endpoint" * bool(beyond.any()),
    )
    _words.set_title(ax, words[1], result, note, *marks, _inputs.drift_note(result))
    return ax


def _hatch(
    ax: "Axes", xs: Array, ys: Array, where: Array, size: float, placed: Mapping[str, Any]
) -> None:
    if where.ndim == 1:
        ax.scatter(xs[where], ys[where], 2 * size, "none", hatch="/////", linewidths=0, **placed)
        return
    # One outline, as each cell's own hatching would take minutes on a fine grid. It runs halfway
    # between the cells' centres, and a border of mirrored cells closes it at the edges.
    xs, ys = (np.pad(each, 1, "reflect", reflect_type="odd") for each in (xs, ys))
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    shares = np.pad(where.astype(float), 1)
    ax.contourf(xs, ys, shares, [0.5, 1.5], colors="none", hatches=["///"], **placed)
    ax.set(**limits)


def _filled_height(ax: "Axes") -> float:
    """The share of its slot's height that a map of a fixed shape fills, beside a colour bar."""
    if isinstance(aspect := ax.get_aspect(), str):
        return 1.0
    slot = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return min(0.85 * slot.width * aspect * ax.get_data_ratio() / slot.height, 1.0)


def _dots(dotted: Array) -> tuple[tuple[Array, ...], Array]:
    """The cells that get a dot, and the share of its square that each stands for.

    A fine grid is cut into squares. Each that has marked cells shows the one nearest its middle.
    """
    stride = math.ceil(max(dotted.shape) / _MOST_DOTS_ACROSS) if dotted.ndim > 1 else 1
    cells, shape = np.array(np.nonzero(dotted)), np.array(dotted.shape)[:, None]
    cells = cells[:, np.argsort(((cells % stride - stride // 2) ** 2).sum(axis=0), kind="stable")]
    squares = np.ravel_multi_index(tuple(cells // stride), dotted.shape)
    _, firsts, counts = np.unique(squares, return_index=True, return_counts=True)
    cells = cells[:, firsts]
    return tuple(cells), counts / np.minimum(stride, shape - cells // stride * stride).prod(axis=0)


def _keep_proportions(ax: "Axes", xs: Array, ys: Array, in_degrees: bool, fit_figure: bool) -> None:
    """A degree of longitude is shorter than one of latitude. A thin strip still fills its axes."""
    xs, ys, aspect = xs[np.isfinite(xs + ys)], ys[np.isfinite(xs + ys)], 1.0
    if not xs.size:
        return
    if in_degrees:
        ax.set_ylim(*np.clip(ax.get_ylim(), -90, 90))
        aspect = 1 / max(math.cos(math.radians((ys.min() + ys.max()) / 2)), 0.2)
    height = aspect * np.ptp(ys) / (np.ptp(xs) or 1)
    if 0.25 <= height <= 2.5:
        ax.set_aspect(aspect)
        if fit_figure and (figure := ax.get_figure(root=True)):
            width = min(6, 4.5 / height)
            figure.set_size_inches(max(width, 3.5) + 1.8, width * height + 1.2)
