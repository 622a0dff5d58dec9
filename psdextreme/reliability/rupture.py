"""Life under sustained load by Coleman's reduced time (Woodward, 1993)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from psdextreme import _checks
from psdextreme._checks import Array, PerChannel, Seed, finite, non_negative, positive, scalar
from psdextreme._threads import spans
from psdextreme.distributions.base import Distribution, log1mexp
from psdextreme.distributions.operands import as_distribution
from psdextreme.distributions.truncated import log_between
from psdextreme.errors import InputError
from psdextreme.histories.history import History
from psdextreme.reliability._mapped import Mapped
from psdextreme.reliability.interference import Quantity
from psdextreme.reliability.profiles import DamageIntegral, LoadProfile


class StressRupture:
    r"""Parts that use up their life at a rate that is a power of the load.

    A part fails when its reduced time :math:`\int (S / A)^\rho dt / \hat t` reaches 1. It is
    known here by its strength x in a ramp test at the rate L, so that its reduced time is
    :math:`(\rho + 1) L \int S^\rho dt / x^{\rho + 1}`. Compression does no damage.

    Parameters
    ----------
    profile : LoadProfile or History
        The load S(t). A History repeats itself, as in `LoadProfile.from_history`.
    exponent : float
        :math:`\rho`. Life under a constant load goes as the load to the power :math:`-\rho`.
    ramp_rate : float
        L, the load per second of the tests that measured the strength.

    Examples
    --------
    >>> profile = LoadProfile.proof_test(14.1, 18.6, start=50_000, dwell=1, rate=0.8)
    >>> fibres = StressRupture(profile, exponent=40, ramp_rate=0.8)
    >>> fibres.failure_time([12.0, 18.0, 20.0]).round(1).tolist()
    [15.0, 9600.9, 582110.3]
    """

    def __init__(
        self, profile: LoadProfile | History, *, exponent: float, ramp_rate: float
    ) -> None:
        if isinstance(profile, History):
            profile = LoadProfile.from_history(profile)
        if not isinstance(profile, LoadProfile):
            raise InputError(
                f"profile must be a LoadProfile(time, load) or a History, but is {profile!r:.60}."
            )
        self._damage = DamageIntegral(profile, scalar("exponent", positive("exponent", exponent)))
        self._power = self._damage.exponent + 1
        self._log_ramp = np.log(self._power * scalar("ramp_rate", positive("ramp_rate", ramp_rate)))

    @np.errstate(divide="ignore")
    def _log_capacity(self, strength: Array) -> Array:
        """The log of the damage integral that breaks a part."""
        return self._power * np.log(np.maximum(strength, 0)) - self._log_ramp

    def _time_of(self, strength: Array) -> Array:
        return self._damage.time_of(self._log_capacity(strength))

    def _screened(self, time: Array) -> Array:
        strength = np.exp((self._damage.at(time) + self._log_ramp) / self._power)
        return np.where(time < self._damage.profile.time[0], -np.inf, strength)

    def _log_screening_rate(self, time: Array) -> Array:
        """The log of the derivative of `_screened`."""
        log_strength = np.log(self._screened(time))
        log_rate = self._log_ramp - np.log(self._power) + self._damage.log_rate(time)
        return log_rate - self._damage.exponent * log_strength

    def reduced_time(
        self, strength: ArrayLike, time: ArrayLike, *, log: bool = False
    ) -> PerChannel:
        """The share of its life that a part has used; above 1, it has failed.

        Parameters
        ----------
        strength, time : array_like
            Ramp strengths and times in seconds, broadcast against each other.
        log : bool
            Return the natural logarithm, which neither overflows nor underflows.
        """
        used = self._damage.at(finite("time", time))
        share = used - self._log_capacity(positive("strength", strength))
        with np.errstate(over="ignore"):
            return share if log else np.exp(share)

    def life_used(self, strength: ArrayLike) -> Array:
        """The share of a part's life that each segment of the profile takes.

        Parameters
        ----------
        strength : array_like
            Ramp strengths.

        Returns
        -------
        ndarray
            One row for each segment between two points, and a last row for all that follows;
            then the axes of `strength`. The rows sum to 1 for a part that ever fails.
        """
        capacity = self._log_capacity(positive("strength", strength))
        column = (-1,) + (1,) * capacity.ndim
        before = self._damage.points.reshape(column) - capacity
        whole = np.append(self._damage.segments, np.inf if self._damage.endless else -np.inf)
        left = -np.expm1(np.minimum(before, 0)) + 0.0
        return np.minimum(np.exp(np.minimum(whole.reshape(column) - capacity, 0)), left)

    def failure_time(self, strength: ArrayLike) -> PerChannel:
        """When a part fails, in seconds; infinite if it never does.

        Parameters
        ----------
        strength : array_like
            Ramp strengths.
        """
        return self._time_of(positive("strength", strength))[()]

    def screened_strength(self, time: ArrayLike) -> PerChannel:
        """The ramp strength that fails just at a given time. All survivors are stronger.

        Parameters
        ----------
        time : array_like
            Seconds.
        """
        return np.maximum(self._screened(finite("time", time)), 0)

    def equivalent_time(self, load: ArrayLike, time: ArrayLike) -> PerChannel:
        """The seconds under a constant load that use as much life as the profile (appendix A).

        Parameters
        ----------
        load : array_like
            The constant load.
        time : array_like
            How far the profile is followed, in seconds.
        """
        log_rate = self._damage.exponent * np.log(positive("load", load))
        with np.errstate(over="ignore"):
            return np.exp(self._damage.at(finite("time", time)) - log_rate)

    def intrinsic_strength(self, strength: ArrayLike, time: ArrayLike = 1.0) -> PerChannel:
        r"""The constant load A that breaks a part in a given time (appendix D).

        Parameters
        ----------
        strength : array_like
            Ramp strengths.
        time : array_like
            The reference time :math:`\hat t`, in seconds.
        """
        capacity = self._log_capacity(positive("strength", strength))
        return np.exp((capacity - np.log(positive("time", time))) / self._damage.exponent)

    def life(self, strength: Quantity) -> "Life":
        """The distribution of the time to failure of one part, proof-test failures included.

        Parameters
        ----------
        strength : distribution
            The ramp strength of the population.
        """
        return Life(self, as_distribution(strength, "strength"))

    def first_failure(
        self, strength: Quantity, count: int, *, after: float, survivors: bool = False
    ) -> Distribution:
        """The exact distribution of the wait for the first failure in a batch.

        Parameters
        ----------
        strength : distribution
            The ramp strength of the population.
        count : int
            The number of parts that started the profile.
        after : float
            The time from which the wait counts, such as the end of a proof test.
        survivors : bool
            Whether `count` is instead the number of parts that are whole at `after`.

        Returns
        -------
        distribution
            In seconds. The wait is infinite if no part is left to fail.
        """
        start = scalar("after", finite("after", after))
        return _FirstFailure(self.life(strength), _checks.count("count", count), start, survivors)

    def simulate_first_failure(
        self, strength: Quantity, count: int, *, after: float, batches: int, rng: Seed = None
    ) -> Array:
        """Waits for the first failure in simulated batches (chapter V).

        Parameters
        ----------
        strength, count, after
            As in `first_failure`.
        batches : int
            The number of batches, each of `count` parts drawn at random.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            Seconds, ``(batches,)`` or ``(batches, n_channels)``.
        """
        population, n = as_distribution(strength, "strength"), _checks.count("count", count)
        start = scalar("after", finite("after", after))
        screened, generator = self._screened(np.asarray(start)), np.random.default_rng(rng)
        weakest = np.empty((_checks.count("batches", batches), *population.shape))
        for rows in spans(len(weakest), max(1, 2**20 // (n * weakest[0].size))):
            drawn = population.rvs((rows.stop - rows.start, n, *population.shape), rng=generator)
            weakest[rows] = np.where(drawn > screened, drawn, np.inf).min(axis=1)
        return self._time_of(weakest) - start

    def __repr__(self) -> str:
        return f"<StressRupture: exponent {self._damage.exponent:g}, {self._damage.profile!r}>"


class Life(Mapped):
    """The time to failure of a part, in seconds, as `StressRupture.life` returns it.

    Parameters
    ----------
    rupture : StressRupture
        The load and the rule of damage.
    strength : distribution
        The ramp strength of the population.
    """

    def __init__(self, rupture: StressRupture, strength: Distribution) -> None:
        super().__init__(strength, rupture._time_of, rupture._screened)
        self._rupture = rupture
        vars(self).update(units=self.labelled(units="s").units)

    def _log_slope(self, x: Array) -> Array:
        return self._rupture._log_screening_rate(x)

    def availability(self, time: ArrayLike) -> PerChannel:
        """The share of the original parts that is still whole.

        Parameters
        ----------
        time : array_like
            Seconds.
        """
        return self.sf(time)

    def hazard(self, time: ArrayLike) -> PerChannel:
        """Failures per second and surviving part; infinite once none survives.

        Parameters
        ----------
        time : array_like
            Seconds.
        """
        alive = self.logsf(time)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(alive > -np.inf, np.exp(self.logpdf(time) - alive), np.inf)[()]

    def mission_success(self, time: ArrayLike, duration: ArrayLike) -> PerChannel:
        """The probability that a part that is whole at the start of a mission lasts through it.

        Woodward's success rate, one minus the hazard per mission, is this to first order.

        Parameters
        ----------
        time, duration : array_like
            Start and length of the mission, in seconds.
        """
        start = finite("time", time)
        alive, end = self.logsf(start), self.logsf(start + non_negative("duration", duration))
        with np.errstate(invalid="ignore"):
            return np.where(alive > -np.inf, np.exp(end - alive), 0.0)[()]


class _FirstFailure(Distribution):
    """P(T > s) = (1 - F(after + s) + F(after)) ** count, for parts whose life has the law F."""

    def __init__(self, life: Life, count: int, after: float, survivors: bool) -> None:
        super().__init__(life.shape, life.names, "s")
        self._life, self._count, self._after, self._survivors = life, count, after, survivors
        self._start = life.logcdf(after), life.logsf(after)
        if np.any(self._start[1] < -600):
            raise InputError(f"no part survives until after={after:g} s. Check the units.")
        self._log_base = self._start[1] if survivors else 0.0

    def _log_spared(self, wait: Array) -> Array:
        """The log probability that one part does not fail during the wait."""
        time = self._after + np.maximum(wait, 0)
        now = self._life._logcdf(time), self._life._logsf(time)
        failed = log_between(self._start, now) - self._log_base
        spared = (
            now[1] - self._log_base if self._survivors else np.logaddexp(self._start[0], now[1])
        )
        return np.where(failed < -1, log1mexp(failed), spared)

    def _logsf(self, x: Array) -> Array:
        return self._count * self._log_spared(x)

    def _logcdf(self, x: Array) -> Array:
        return log1mexp(self._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        one = self._life._logpdf(self._after + x) - self._log_base
        others = (self._count - 1) * self._log_spared(x) if self._count > 1 else 0.0
        return np.where(x >= 0, np.log(self._count) + one + others, -np.inf)

    def _invert(self, p: Array, q: Array) -> Array:
        spared = np.where(q < p, np.log(q), np.log1p(-p)) / self._count
        before, alive = np.exp(self._start)
        failed = -np.expm1(spared) * np.exp(self._log_base)
        left = alive * np.exp(spared) if self._survivors else alive - failed
        time = self._life._quantile(np.minimum(before + failed, 1), np.maximum(left, 0))
        return np.where(left > 0, np.maximum(time - self._after, 0), np.inf)

    def _support(self) -> tuple[Array, float]:
        return np.maximum(self._life.support()[0] - self._after, 0), np.inf

    def _take(self, index: int | Array) -> Self:
        return type(self)(self._life._take(index), self._count, self._after, self._survivors)
