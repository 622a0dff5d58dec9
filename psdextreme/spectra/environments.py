"""Standard spectra of turbulence and waves."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike
from psdextreme._checks import Array, choice, non_negative, positive, scalar
from psdextreme.errors import InputError, warn
from psdextreme.spectra import _lines, _loglog
from psdextreme.spectra.resolution import DOUBT, CoarseGridWarning
from psdextreme.spectra.spectrum import Spectrum

Component: TypeAlias = Literal["vertical", "lateral", "longitudinal"]
Band: TypeAlias = tuple[float, float]
#: A density of unit area over frequency in units of a reference frequency.
Shape: TypeAlias = Callable[[Array], Array]


def _follow(shape: Shape, reference: float, low: float, high: float) -> Spectrum:
    """A log-log curve within 1e-5 of `shape` wherever that holds any variance to speak of."""

    def density(f: Array) -> Array:
        return shape(f / reference) / reference

    def is_rough(a: Array, middle: Array, b: Array) -> Array:
        exact = density(middle)
        drawn = _loglog.value(a, b, density(a), density(b), np.full(len(a), 0.5))
        return np.abs(drawn - exact) > 1e-5 * np.maximum(exact, 1e-3 / (middle + reference))

    seeds = reference * 2.0 ** np.arange(-10, max(1, np.log2(high / reference)), 0.125)
    lines = _lines.bisect(np.r_[low, seeds[(seeds > low) & (seeds < high)], high], is_rough, 30)
    return Spectrum(lines, density(lines), interpolation="loglog")


def _tabulate(
    shape: Shape,
    rms: float,
    reference: float,
    reach: float,
    band: Band | None,
    frequency: ArrayLike | None,
) -> Spectrum:
    """`shape` on given lines, or on its own within `band`, by default up to `reach` references."""
    if frequency is None:
        ends = non_negative("band", (0.0, reach * reference) if band is None else band)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise InputError(f"band must be (low, high) in Hz, but is {band!r:.60}.")
        return _follow(shape, reference, *ends).scaled(rms)
    if band is not None:
        raise InputError("give band or frequency, not both.")
    lines, _ = _lines.check_lines(frequency)
    given = Spectrum(lines, shape(lines / reference) / reference)
    exact = _follow(shape, reference, lines[0], lines[-1])
    if abs(given.moment(0) - exact.moment(0)) > DOUBT / 2 * exact.moment(0):
        miss = np.abs(np.diff(given.cumulative(lines) - exact.cumulative(lines)))
        warn(
            CoarseGridWarning(
                f"the frequency grid is too coarse for this spectrum near "
                f"{lines[np.argmax(miss)]:g} Hz: it gives an RMS of {rms * given.rms:.4g} where "
                f"the band holds {rms * exact.rms:.4g}. Give band in place of frequency."
            )
        )
    return given.scaled(rms)


def _wind(rms: float, scale: float, speed: float) -> tuple[float, float]:
    """The RMS, and the frequency at which eddies of the given scale pass."""
    passing = scalar("speed", positive("speed", speed)) / scalar("scale", positive("scale", scale))
    return scalar("rms", non_negative("rms", rms)), passing


def _is_along(component: Component) -> bool:
    return choice("component", component, ("vertical", "lateral", "longitudinal")) == "longitudinal"


def von_karman(
    rms: float,
    scale: float,
    speed: float,
    *,
    component: Component = "vertical",
    band: Band | None = None,
    frequency: ArrayLike | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Spectrum:
    r"""The von Kármán spectrum of gust velocity, as in 14 CFR 25.341(b).

    With :math:`x = 1.339 \cdot 2\pi f L/V`, across and along the path:

    .. math:: G = \sigma^2 \frac{2L}{V} \frac{1 + \frac{8}{3}x^2}{(1 + x^2)^{11/6}}, \qquad
        G = \sigma^2 \frac{4L}{V} \frac{1}{(1 + x^2)^{5/6}}

    Parameters
    ----------
    rms : float
        :math:`\sigma`, over all frequencies. What lies outside the band is left out.
    scale : float
        :math:`L`, the longitudinal scale of turbulence for every component: 2500 ft or 762 m in
        that rule.
    speed : float
        :math:`V`, true airspeed, in the unit of `scale` per second.
    component : {"vertical", "lateral", "longitudinal"}
        The direction of the gust.
    band : (float, float), optional
        In Hz. The default holds 99.9% of the variance. The gust's own crossing rate grows without
        bound with the upper end; that of a response which falls off does not.
    frequency : array_like, optional
        Lines in Hz, in place of `band` and of lines picked to follow the formula within 1e-5.
    names, units : str, optional
        As in `Spectrum`.

    Examples
    --------
    >>> print(f"{von_karman(1.0, 762.0, 230.0, band=(0, 20)).rms:.4f}")
    0.9929
    """
    along = _is_along(component)

    def shape(reduced: Array) -> Array:
        x2 = (1.339 * 2 * np.pi * reduced) ** 2
        return 4 / (1 + x2) ** (5 / 6) if along else 2 * (1 + 8 / 3 * x2) / (1 + x2) ** (11 / 6)

    spectrum = _tabulate(shape, *_wind(rms, scale, speed), 4000.0, band, frequency)
    return spectrum.labelled(names=names, units=units)


def dryden(
    rms: float,
    scale: float,
    speed: float,
    *,
    component: Component = "vertical",
    band: Band | None = None,
    frequency: ArrayLike | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Spectrum:
    r"""The Dryden spectrum of gust velocity.

    With :math:`x = 2\pi f L/V`, across and along the path:

    .. math:: G = \sigma^2 \frac{2L}{V} \frac{1 + 3x^2}{(1 + x^2)^2}, \qquad
        G = \sigma^2 \frac{4L}{V} \frac{1}{1 + x^2}

    Parameters
    ----------
    rms, scale, speed, component, band, frequency, names, units
        As in `von_karman`.
    """
    along = _is_along(component)

    def shape(reduced: Array) -> Array:
        x2 = (2 * np.pi * reduced) ** 2
        return 4 / (1 + x2) if along else 2 * (1 + 3 * x2) / (1 + x2) ** 2

    spectrum = _tabulate(shape, *_wind(rms, scale, speed), 160.0, band, frequency)
    return spectrum.labelled(names=names, units=units)


def kaimal(
    rms: float,
    scale: float,
    speed: float,
    *,
    band: Band | None = None,
    frequency: ArrayLike | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Spectrum:
    r"""The Kaimal spectrum of wind speed, :math:`4\sigma^2 (L/V) / (1 + 6 f L/V)^{5/3}`.

    Parameters
    ----------
    rms : float
        :math:`\sigma` of the component, over all frequencies.
    scale : float
        :math:`L`, the integral scale of the component.
    speed : float
        :math:`V`, the mean wind speed, in the unit of `scale` per second.
    band, frequency, names, units
        As in `von_karman`.
    """

    def shape(reduced: Array) -> Array:
        return 4 / (1 + 6 * reduced) ** (5 / 3)

    spectrum = _tabulate(shape, *_wind(rms, scale, speed), 6000.0, band, frequency)
    return spectrum.labelled(names=names, units=units)


def jonswap(
    significant_height: float,
    peak_period: float,
    *,
    gamma: float = 3.3,
    band: Band | None = None,
    frequency: ArrayLike | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Spectrum:
    r"""The JONSWAP spectrum of wave elevation.

    With :math:`x = f T_p`, and s = 0.07 below the peak and 0.09 above it,

    .. math:: G \propto x^{-5} e^{-1.25 x^{-4}} \gamma^{\exp[-(x - 1)^2 / 2s^2]}

    scaled so that :math:`4\sqrt{m_0} = H_s` exactly over all frequencies.

    Parameters
    ----------
    significant_height : float
        :math:`H_s`.
    peak_period : float
        :math:`T_p`, in seconds.
    gamma : float
        The peak enhancement, 1 or more; 1 gives the Pierson-Moskowitz spectrum.
    band : (float, float), optional
        In Hz; by default up to ten times the peak frequency. The peak rate grows without bound
        with the upper end.
    frequency, names, units
        As in `von_karman`.

    Examples
    --------
    >>> sea = jonswap(6.0, 10.0, units="m")
    >>> print(f"{4 * sea.rms:.2f} m, {1 / sea.zero_crossing_rate:.1f} s")
    6.00 m, 7.8 s
    """
    rms = scalar("significant_height", non_negative("significant_height", significant_height)) / 4
    peak = 1 / scalar("peak_period", positive("peak_period", peak_period))
    enhancement = scalar("gamma", positive("gamma", gamma))
    if enhancement < 1:
        raise InputError(f"gamma must be at least 1, but is {enhancement:g}.")

    def unscaled(reduced: Array, factor: float = enhancement) -> Array:
        x = np.maximum(reduced, 0.1)
        bump = np.exp(-0.5 * ((x - 1) / np.where(x < 1, 0.07, 0.09)) ** 2)
        # Ends the fall towards 0 Hz, which would take thousands of lines for no variance.
        rise = np.maximum(np.exp(-1.25 * x**-4) - 1e-10, 0.0)
        return x**-5 * rise * factor**bump

    near = np.linspace(0.0, 2.0, 4001)  # Holds all that gamma adds to the area of 1/5.
    area = 0.2 + np.trapezoid(unscaled(near) - unscaled(near, 1.0), near)
    spectrum = _tabulate(lambda x: unscaled(x) / area, rms, peak, 10.0, band, frequency)
    return spectrum.labelled(names=names, units=units)
