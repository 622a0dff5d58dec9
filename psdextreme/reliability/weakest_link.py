"""The strength of a brittle part from that of coupons (Heer and Yang, 1970, eq. 11 to 30)."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, finite, non_negative, positive, scalar
from psdextreme._threads import spans
from psdextreme.distributions.base import Distribution, log1mexp
from psdextreme.distributions.families import Weibull
from psdextreme.errors import InputError

#: Levels times elements that are held in memory at once.
_BLOCK = 2**20


class _WeakestLink(Distribution):
    """Elements that each add a Weibull hazard, less what a proof test has already ruled out."""

    def __init__(self, coupon: Weibull, shares: Array, stress: Array, proven: Array) -> None:
        super().__init__(())
        self._coupon, self._shares, self._stress = coupon, shares, stress
        self._spent = -coupon.logsf(proven)
        self._onsets = np.maximum(proven, coupon.threshold) / stress

    def _sum(self, x: Array, *, slope: bool) -> Array:
        """The hazard at each load, or its derivative."""
        coupon, loads = self._coupon, x.reshape(-1, 1)
        total = np.empty(x.size)
        for rows in spans(x.size, max(1, _BLOCK // self._stress.size)):
            z = np.maximum(loads[rows] * self._stress - coupon.threshold, 0) / coupon.scale
            if slope:
                terms = coupon.modulus * z ** (coupon.modulus - 1) * self._stress / coupon.scale
            else:
                terms = np.maximum(z**coupon.modulus - self._spent, 0)
            total[rows] = np.where(loads[rows] > self._onsets, terms, 0) @ self._shares
        return total.reshape(x.shape)

    def _logsf(self, x: Array) -> Array:
        return -self._sum(x, slope=False)

    def _logcdf(self, x: Array) -> Array:
        return log1mexp(self._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        log_sf = self._logsf(x)
        return np.where(log_sf > -np.inf, np.log(self._sum(x, slope=True)) + log_sf, -np.inf)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        # The part is weaker than any one element of it.
        hazard = np.where(q < p, -np.log(q), -np.log1p(-p))
        i = np.argmin(self._onsets)
        reduced = (hazard / self._shares[i] + self._spent[i]) ** (1 / self._coupon.modulus)
        high = (self._coupon.threshold + self._coupon.scale * reduced) / self._stress[i]
        return np.full(p.shape, self._onsets[i]), high

    def _support(self) -> tuple[float, float]:
        return self._onsets.min(), np.inf

    def _take(self, index: int | Array) -> Distribution:
        return self


def _tension(name: str, stresses: ArrayLike, n: int) -> Array:
    """The sum of each element's tensile principal stresses."""
    given = finite(name, stresses)
    principal = given.reshape(1, -1) if n == 1 and given.ndim < 2 else given
    if principal.ndim == 1:
        principal = principal[:, None]
    if principal.ndim != 2 or len(principal) != n or not 1 <= principal.shape[1] <= 3:
        raise InputError(
            f"{name} must hold one to three principal stresses for each of the {n} volumes, but "
            f"has shape {given.shape}."
        )
    return np.maximum(principal, 0).sum(axis=1)


def weakest_link_strength(
    coupon: Weibull,
    *,
    coupon_volume: float,
    volumes: ArrayLike,
    stresses: ArrayLike,
    proof_stresses: ArrayLike | None = None,
) -> Distribution:
    r"""The load at which a part breaks, if it breaks with its weakest element.

    Parameters
    ----------
    coupon : Weibull
        The stress at which coupons break in uniaxial tension.
    coupon_volume : float
        The stressed volume :math:`V_c` of a coupon.
    volumes : array_like
        The volume :math:`V_j` of each element of the part, ``(n_elements,)``, or one number.
    stresses : array_like
        Each element's principal stresses per unit load: ``(n_elements,)`` if uniaxial, otherwise
        ``(n_elements, 2)`` or ``(n_elements, 3)``.
    proof_stresses : array_like, optional
        The principal stresses, not per unit load, in a proof test that the part has passed and
        that stressed it in another pattern (eq. 29). After a test with the pattern of service,
        use `psdextreme.distributions.Truncated` instead.

    Returns
    -------
    distribution
        :math:`1 - F(S) = \exp(-\sum_j (V_j / V_c) ((S \phi_j - x_\mu) / x_0)^k)` (eq. 16).
        This is a `Weibull` if the threshold is zero or the stress uniform.

    Notes
    -----
    :math:`\phi_j` is the sum of the principal stresses, which is a criterion and not a law: it
    halves the strength in equal biaxial tension. Compressive ones count as zero here, since the
    plain sum would make pure shear harmless.

    Examples
    --------
    >>> weakest_link_strength(Weibull(10, 900), coupon_volume=1, volumes=1024, stresses=[5, 4])
    Weibull(modulus=10, scale=50, threshold=0)
    """
    if not isinstance(coupon, Weibull) or coupon.scale.size != 1:
        raise InputError(
            "coupon must be a psdextreme Weibull of one material, as from fit(sample, 'weibull'), "
            f"but is {coupon!r:.60}."
        )
    coupon = coupon[0]
    positive("the coupon's scale", coupon.scale)
    if coupon.threshold < 0:
        raise InputError(
            f"the coupon's threshold is {coupon.threshold:g}, so that unloaded material would "
            "break. Fit the coupons with the threshold fixed at 0."
        )
    unit = scalar("coupon_volume", positive("coupon_volume", coupon_volume))
    shares = non_negative("volumes", volumes).ravel() / unit
    stress = _tension("stresses", stresses, shares.size)
    loaded = (stress > 0) & (shares > 0)
    if not loaded.any():
        raise InputError("no element is in tension, so this model gives the part no way to break.")
    proven = np.zeros(shares.size)
    if proof_stresses is not None:
        proven = _tension("proof_stresses", proof_stresses, shares.size)
    shares, stress, proven = shares[loaded], stress[loaded], proven[loaded]
    peak = stress.max()
    if proven.any() or (coupon.threshold > 0 and stress.min() < peak):
        return _WeakestLink(coupon, shares, stress, proven)
    effective = shares @ (stress / peak) ** coupon.modulus
    scale = coupon.scale * effective ** (-1 / coupon.modulus)
    return Weibull(coupon.modulus, scale / peak, coupon.threshold / peak)
