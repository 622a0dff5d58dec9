"""Distributions stripped to their formulas, so that channels can be picked often and cheaply."""

from psdextreme._checks import Array
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.compound import Largest, Mixture
from psdextreme.distributions.transforms import Affine, Delegate


def bare(part: Distribution) -> Distribution:
    """The same probabilities without labels or attached knowledge, such as a spectrum."""
    if isinstance(part, Delegate) and type(part)._logsf is Delegate._logsf:
        inner, peaks = bare(part._inner), getattr(part, "run_peaks", None)
        return inner if peaks is None else _OfRuns(inner, peaks)
    if type(part) is Affine:
        return bare(part.base)._affine(part.scale, part.shift)
    if type(part) is Largest:
        return Largest(*map(bare, part.parts), repeats=part.repeats)
    if type(part) is Mixture:
        return Mixture([bare(each) for each in part.parts], part.weights)
    return part.labelled()


class _OfRuns(Delegate):
    """A bare distribution that still knows the extremes of the runs it is made from."""

    def __init__(self, inner: Distribution, run_peaks: Array) -> None:
        super().__init__(inner)
        self.run_peaks = run_peaks

    def _take(self, index: int | Array) -> Distribution:
        return _OfRuns(self._inner._take(index), self.run_peaks[:, index])
