"""The class that `boot.fitted` returns."""

from typing import Any, Self

import xarray as xr

from xboot._analyses.extremes import answers
from xboot._analyses.extremes.stored import Stored
from xboot._analyses.options import Climate, DefinedIn, Numbers, Recurrence
from xboot._plumbing.graphs.cluster import listen


class Fitted:
    """A fit that answers questions without its record, from ``boot.fitted`` or `from_dataset`.

    Each answer is that of the accessor's method with the same options and seed. A lazy fit is
    repeated for every answer that is computed, so first call `compute` or `persist`, or store it.

    Examples
    --------
    >>> import xboot
    >>> record = xboot.simulate.warming(70, location_slope=2, seed=0)
    >>> fitted = record.x.boot.fitted(covariate=record.covariate, seed=0).compute()
    >>> fitted.return_level([10, 100], at=[0, 1]).estimate.dims
    ('return_period', 'at')
    >>> change = fitted.attribution(return_period=20, at=1, counterfactual=0)
    >>> again = xboot.Fitted.from_dataset(fitted.to_dataset())
    >>> again.parameters().equals(fitted.parameters())
    True
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        listen()  # any question may make a worker compile
        self._fit = Stored(dataset)

    def __repr__(self) -> str:
        cells = {dim: self._fit.grid.array.sizes[dim] for dim in self._fit.grid.grid_dims}
        return f"<xboot.Fitted {cells}: {self._fit.form.family.name}, {self._fit.extreme_name}>"

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """Take back what `to_dataset` gave, or a selection of its cells.

        Parameters
        ----------
        dataset : xarray.Dataset
            With its attributes, as from ``xarray.open_zarr`` or ``xarray.open_dataset``.
        """
        return cls(dataset)

    def to_dataset(self) -> xr.Dataset:
        """Return the estimate and the draws by parameter name, to be written to NetCDF or Zarr."""
        return self._fit.dataset.copy()

    def compute(self, **options: Any) -> Self:
        """Return the same fit in this process's memory. The options are Dask's."""
        return type(self)(self._fit.dataset.compute(**options))

    def persist(self, **options: Any) -> Self:
        """Return the same fit in the memory of a cluster's workers. The options are Dask's."""
        return type(self)(self._fit.dataset.persist(**options))

    def parameters(self, *, at: Climate | None = None) -> xr.Dataset:
        """Give the parameters with their intervals, as ``boot.fit`` does.

        Parameters
        ----------
        at : optional
            As in ``boot.return_level``.
        """
        return answers.parameters(self._fit, at)

    def return_level(
        self,
        return_period: Numbers = 100,
        *,
        at: Climate | None = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
    ) -> xr.Dataset:
        """Give the level that is passed once in so many blocks.

        Parameters
        ----------
        return_period, at, predictive, recurrence
            As in ``boot.return_level``.
        """
        return answers.return_level(self._fit, return_period, at, predictive, recurrence)

    def return_period(
        self,
        value: Numbers,
        *,
        at: Climate | None = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
    ) -> xr.Dataset:
        """Give the blocks that pass, on average, between maxima beyond a value.

        Parameters
        ----------
        value, at, predictive, recurrence
            As in ``boot.return_period``.
        """
        return answers.return_period(self._fit, value, at, predictive, recurrence)

    def attribution(
        self,
        value: Numbers | None = None,
        *,
        return_period: Numbers | None = None,
        counterfactual: Climate,
        defined_in: DefinedIn = "factual",
        at: Climate | None = None,
        predictive: bool = False,
        recurrence: Recurrence = "annual",
    ) -> xr.Dataset:
        """Give how much likelier and how much stronger an event is than in another climate.

        Parameters
        ----------
        value, return_period, counterfactual, defined_in, at, predictive, recurrence
            As in ``boot.attribution``.
        """
        return answers.attribution(
            self._fit, value, return_period, at, counterfactual, defined_in, predictive, recurrence
        )
