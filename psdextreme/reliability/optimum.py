"""The lightest and the cheapest proof-tested design (Heer and Yang, 1970, section VI).

The cost has a kink at a proof level of 1, and often a second minimum with no test at all. So
grids are searched and narrowed, in place of the report's conditions on derivatives.
"""

import functools
from collections.abc import Callable, Sequence
from typing import overload

import numpy as np
from scipy import special

from psdextreme._checks import Array, positive, scalar
from psdextreme.errors import InputError
from psdextreme.reliability.costs import Design, Subsystem
from psdextreme.reliability.sizing import strength_scale

#: Normal scores of the strength at the proof levels from which a search starts.
_SCORES = np.linspace(-8.0, 8.0, 1601)
#: Levels in the first grid and in each later one.
_FIRST, _LATER = 33, 17
#: The number of grids that fixes a minimum's value, and the number that also fixes its place.
_ROUGH, _FINE = 4, 6
#: Steps either way in sharing a limit among subsystems.
_REACH = 4
#: The last step over the least share of cost and of weight. Each fixes a size to about 1e-4.
_FINEST_COST, _FINEST_WEIGHT = 2e-2, 2e-3
#: The highest failure probability that counts as a design.
_WORST_RISK = 0.5
#: The share of the risk that is left unspent, so that rounding cannot pass the limit.
_SPARE = 1e-7

#: The best value for each share of the limit, and the proof level that gives it.
_Best = Callable[[Array], tuple[Array, Array]]


class InfeasibleError(InputError):
    """No design meets the limit."""


def _candidates(part: Subsystem) -> Array:
    """Rising proof levels over the whole strength distribution, with no test as the first."""
    if part._level is not None:
        return np.array([part._level])
    spread = part._strength._quantile(special.ndtr(_SCORES), special.ndtr(-_SCORES)) / part._mean
    levels = np.unique(np.maximum(np.append(spread, [0.0, 1.0]), 0))
    return levels[part._parts_lost(levels) < 1e200]


def _least(value: Callable[[Array], Array], levels: Array, grids: int) -> tuple[Array, Array]:
    """The minimum of `value` for each column of rising `levels`, and where it lies."""
    columns = np.arange(levels.shape[1])
    for _ in range(grids if len(levels) > 1 else 1):
        values = value(levels)
        i = np.argmin(values, axis=0)
        best, at = values[i, columns], levels[i, columns]
        below = (levels < at).sum(axis=0) - 1
        above = (levels <= at).sum(axis=0)
        low, high = (levels[np.clip(j, 0, len(levels) - 1), columns] for j in (below, above))
        half = _LATER // 2 + 1
        levels = np.concatenate([np.linspace(low, at, half), np.linspace(at, high, half)[1:]])
    return best, at


def _thinned(levels: Array, keep: Array) -> Array:
    """A first grid: some of the levels to keep, with their neighbours at both ends."""
    chosen = np.flatnonzero(keep) if keep.any() else np.zeros(1, int)
    inner = chosen[np.linspace(0, chosen.size - 1, _FIRST - 2).round().astype(int)]
    return levels[np.clip(np.r_[inner[0] - 1, inner, inner[-1] + 1], 0, levels.size - 1)]


def _cheapest_test(part: Subsystem) -> tuple[float, float]:
    """The cost that no size removes, and its proof level."""
    levels = _candidates(part)
    if part._strength.cdf(0.0) > 0:
        # A strength that can be negative fails at any size, unless a test finds it.
        def cost(level: Array) -> Array:
            void = np.where(level > 0, 0.0, part._strength.cdf(0.0) * part._demand.sf(0.0))
            return part._test_cost(level) + part._failure_cost * void
    else:
        cost = part._test_cost
    floor, level = _least(cost, levels[:, None], _FINE)
    return floor.item(), level.item()


def _lightest(part: Subsystem, spare: Array, grids: int = _ROUGH) -> tuple[Array, Array]:
    """The least weight for each sum that may be spent above the subsystem's floor."""
    floor, cheapest = _cheapest_test(part)
    budget, levels = floor + spare, np.union1d(_candidates(part), cheapest)

    def weight(level: Array) -> Array:
        risk = (budget - part._test_cost(level)) / part._failure_cost
        result, possible = np.full(level.shape, np.inf), (risk > 0) & (spare > 0)
        if possible.any():
            target = np.minimum(risk[possible], _WORST_RISK) * (1 - _SPARE)
            scale = strength_scale(part._demand, part._proven(level[possible]), target)
            result[possible] = part._weight * scale ** (1 / part._exponent)
        return result

    if levels.size == 1:
        return _least(weight, np.full((1, spare.size), cheapest), 1)
    costs = part._test_cost(levels)
    first = [_thinned(levels, costs < limit) for limit in budget]
    return _least(weight, np.stack(first, axis=1), grids)


def _cheapest(
    part: Subsystem, floor: float, spare: Array, grids: int = _ROUGH
) -> tuple[Array, Array]:
    """The least cost for each weight that may be added to a floor."""
    weight = floor + np.maximum(spare, 0)
    scale = (weight / part._weight) ** part._exponent
    levels = _candidates(part)

    def cost(level: Array) -> Array:
        risk = part._risk(np.broadcast_to(scale, level.shape).ravel(), level.ravel())
        total = part._test_cost(level) + part._failure_cost * risk.reshape(level.shape)
        return np.where(spare > 0, total, np.inf)

    if levels.size == 1:
        return _least(cost, np.full((1, weight.size), levels[0]), 1)
    # No level is worth a test that costs more than the whole of another design.
    floor_level = np.full((1, weight.size), _cheapest_test(part)[1])
    levels, costs = np.union1d(levels, floor_level), cost(floor_level)[0]
    tests = part._test_cost(levels)
    first = [_thinned(levels, tests <= most) for most in costs]
    return _least(cost, np.stack(first, axis=1), grids)


def _best_split(tables: list[Array], total: int) -> Array:
    """The position in each table, with the positions summing to `total`, of the least sum."""
    sums, choices = np.zeros(1), []
    for table in tables:
        options = np.full((table.size, sums.size + table.size - 1), np.inf)
        for k, value in enumerate(table):
            options[k, k : k + sums.size] = sums + value
        sums = options.min(axis=0)
        choices.append(options.argmin(axis=0))
    positions = []
    for chosen in reversed(choices):
        positions.append(chosen[total])
        total -= positions[-1]
    return np.array(positions[::-1])


def _share(best: list[_Best], total: float, finest: float) -> Array:
    """Split `total` so that the best values of the subsystems have the least sum."""
    if len(best) == 1:
        return np.array([total])
    steps = max(16, 3 * len(best))
    step = total / steps
    shares = step * _best_split([f(step * np.arange(steps + 1))[0] for f in best], steps)
    offsets = np.arange(-_REACH, _REACH + 1)
    step /= _REACH
    for _ in range(40):
        tables = [f(share + step * offsets)[0] for f, share in zip(best, shares, strict=True)]
        moves = _best_split(tables, _REACH * len(best)) - _REACH
        gain = sum(t[_REACH] - t[_REACH + move] for t, move in zip(tables, moves, strict=True))
        if gain > 0:
            shares = shares + step * moves
        if step < finest * shares.min():
            break
        if not (gain > 0 and np.abs(moves).max() == _REACH):
            step /= _REACH
    return shares


def _listed(subsystems: Subsystem | Sequence[Subsystem]) -> list[Subsystem]:
    parts = list(subsystems) if isinstance(subsystems, Sequence) else [subsystems]
    if not parts or not all(isinstance(part, Subsystem) for part in parts):
        raise InputError("subsystems must be a Subsystem or a list of at least one.")
    for i, part in enumerate(parts):
        if part._demand.sf(0.0) <= _WORST_RISK:
            raise InputError(
                f"the load of subsystem {i} is mostly zero or negative, so that nothing sizes it. "
                "For compression and minima, pass -load."
            )
    return parts


@overload
def lightest_design(subsystems: Subsystem, cost_limit: float) -> Design: ...
@overload
def lightest_design(subsystems: Sequence[Subsystem], cost_limit: float) -> tuple[Design, ...]: ...
def lightest_design(
    subsystems: Subsystem | Sequence[Subsystem], cost_limit: float
) -> Design | tuple[Design, ...]:
    """The sizes and proof levels of least total weight under a limit on the expected cost.

    Parameters
    ----------
    subsystems : Subsystem or sequence of Subsystem
        The parts. Their costs add, which slightly overstates that of failure.
    cost_limit : float
        The most that all of them may cost, in the unit of their `failure_cost`.

    Returns
    -------
    Design or tuple of Design
        One for each subsystem.

    Raises
    ------
    InfeasibleError
        If testing alone costs more than the limit. The message gives the least that will do.
    """
    parts, limit = _listed(subsystems), scalar("cost_limit", positive("cost_limit", cost_limit))
    floor = sum(_cheapest_test(part)[0] for part in parts)
    if limit <= floor:
        raise InfeasibleError(
            f"no design meets cost_limit={limit:g}: however heavy the parts, the expected cost "
            f"stays above {floor:.6g}. Raise the limit beyond that, or lower the cost of testing."
        )
    designs = []
    best: list[_Best] = [functools.partial(_lightest, part) for part in parts]
    shares = _share(best, limit - floor, _FINEST_COST)
    for i, (part, spare) in enumerate(zip(parts, shares, strict=True)):
        if spare >= _WORST_RISK * part._failure_cost:
            raise InputError(
                f"cost_limit={limit:g} would pay for subsystem {i} to fail more often than not, at "
                f"its failure_cost of {part._failure_cost:g}. Give both in the same unit."
            )
        weight, level = _lightest(part, np.array([spare]), _FINE)
        designs.append(part.design(part._size * weight.item() / part._weight, level.item()))
    return designs[0] if isinstance(subsystems, Subsystem) else tuple(designs)


@overload
def cheapest_design(subsystems: Subsystem, weight_limit: float) -> Design: ...
@overload
def cheapest_design(subsystems: Sequence[Subsystem], weight_limit: float) -> tuple[Design, ...]: ...
def cheapest_design(
    subsystems: Subsystem | Sequence[Subsystem], weight_limit: float
) -> Design | tuple[Design, ...]:
    """The sizes and proof levels of least expected cost under a limit on the total weight.

    Parameters
    ----------
    subsystems : Subsystem or sequence of Subsystem
        The parts, as in `lightest_design`.
    weight_limit : float
        The most that all of them may weigh. The result uses all of it.

    Returns
    -------
    Design or tuple of Design
        One for each subsystem.

    Raises
    ------
    InfeasibleError
        If some part would have to cost more than half of its own failure. The message gives the
        least weight that avoids this.
    """
    parts = _listed(subsystems)
    limit = scalar("weight_limit", positive("weight_limit", weight_limit))
    # Below these weights the cost levels off at that of certain failure, and would stall a search.
    floors = [
        _lightest(part, np.array([_WORST_RISK * part._failure_cost]))[0].item() for part in parts
    ]
    if limit <= sum(floors):
        raise InfeasibleError(
            f"no sound design meets weight_limit={limit:g}: below {sum(floors):.6g}, a part's "
            "expected cost exceeds half the cost of its failure. Raise the limit."
        )
    best = [functools.partial(_cheapest, *both) for both in zip(parts, floors, strict=True)]
    designs = []
    for i, spare in enumerate(_share([*best], limit - sum(floors), _FINEST_WEIGHT)):
        part, (_, level) = parts[i], best[i](np.array([spare]), _FINE)
        designs.append(part.design(part._size * (floors[i] + spare) / part._weight, level.item()))
    return designs[0] if isinstance(subsystems, Subsystem) else tuple(designs)
