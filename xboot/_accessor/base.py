"""What every group of accessor methods shares."""

from xboot._plumbing.series import Series


class Methods:
    """Methods that act on one series, wherever it comes from."""

    def _series(self, dim: str) -> Series:
        raise NotImplementedError
