"""What every group of accessor methods shares."""

import xarray as xr


class Methods:
    """Holds the array that the methods act on."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array
