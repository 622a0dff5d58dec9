"""An extreme load that knows whether it is a largest or a smallest value."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, PerChannel, Side, real
from psdextreme.distributions import Distribution
from psdextreme.distributions.transforms import Delegate
from psdextreme.errors import InputError


class SidedLoad(Delegate):
    """The distribution of the extreme of a load on one `side`."""

    def __init__(self, load: Distribution, side: Side) -> None:
        super().__init__(load)
        self.side = side

    def _shifted(self) -> Distribution:
        """The same load, more severe by its standard error."""
        raise InputError("this load cannot state a numerical error.")

    def _take(self, index: int | Array) -> Distribution:
        return SidedLoad(self._inner._take(index), self.side)

    def design(self, p: ArrayLike) -> PerChannel:
        """The load that is not passed with probability `p`: `ppf`, or `isf` for a minimum."""
        return self.isf(p) if self.side == "min" else self.ppf(p)

    def risk(self, level: ArrayLike) -> PerChannel:
        """The probability that the load passes `level`: `sf`, or `cdf` for a minimum."""
        if self.side == "min":  # A constant load does not pass its own value.
            return self.cdf(np.nextafter(real("level", level), -np.inf))
        return self.sf(level)

    def error(self, p: ArrayLike) -> PerChannel:
        """The numerical standard error of ``design(p)``, in the load's unit.

        It covers the calculation, not doubt about the spectrum or about its being Gaussian.
        """
        return abs(SidedLoad(self._shifted(), self.side).design(p) - self.design(p))
