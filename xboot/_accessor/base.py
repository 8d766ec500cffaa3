"""What every group of accessor methods shares."""

from xboot._analyses.options import Covariate
from xboot._plumbing.graphs.cluster import listen
from xboot._plumbing.series import Series


class Methods:
    """Methods that act on one series, wherever it comes from."""

    def _series(self, dim: str, covariate: Covariate | None = None) -> Series:
        listen()  # any call may make a worker compile
        return self._read(dim, covariate)

    def _read(self, dim: str, covariate: Covariate | None) -> Series:
        raise NotImplementedError
