"""Weights that make new channels as linear combinations of existing ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, LabelsLike, check_names, check_units, locate
from psdextreme._checks import Array, finite
from psdextreme.errors import InputError

Weights: TypeAlias = ArrayLike | Mapping[str, Mapping[Any, float]]


@dataclass(frozen=True)
class Combination:
    """New channels as `matrix` (a SciPy sparse array) times the old channels at `used`."""

    used: Array
    matrix: Any
    names: Labels
    units: Labels

    def along(self, values: Array, axis: int) -> Array:
        """Combine `values`, which hold the used channels along `axis`."""
        moved = np.moveaxis(values, axis, 0)
        new = self.matrix @ moved.reshape(len(moved), -1)
        return np.moveaxis(new.reshape(-1, *moved.shape[1:]), 0, axis)


def _from_mapping(weights: Mapping[str, Mapping[Any, float]], names: Labels, n: int) -> Any:
    from scipy import sparse

    for name, terms in weights.items():
        if not isinstance(terms, Mapping) or not terms:
            raise InputError(
                f"weights[{name!r}] must map one or more channels to factors, but is {terms!r:.60}."
            )
    rows = [row for row, terms in enumerate(weights.values()) for _ in terms]
    columns = locate([key for terms in weights.values() for key in terms], names, n)
    factors = finite("weights", [value for terms in weights.values() for value in terms.values()])
    return sparse.csr_array((factors, (rows, columns)), shape=(len(weights), n))


def combination(
    weights: Weights, n: int, old: tuple[Labels, Labels], names: LabelsLike, units: LabelsLike
) -> Combination:
    """Check `weights` for `n` channels whose names and units are `old`."""
    from scipy import sparse

    old_names, old_units = old
    matrix: Any
    if isinstance(weights, Mapping):
        matrix = _from_mapping(weights, old_names, n)
        names = list(weights) if names is None else names
    else:
        matrix = weights if sparse.issparse(weights) else np.atleast_2d(finite("weights", weights))
    if matrix.ndim != 2 or matrix.shape[1] != n or matrix.shape[0] == 0:
        raise InputError(
            f"weights must have one row per new channel and one column per existing one ({n}), "
            f"but has shape {matrix.shape}."
        )
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data = finite("weights", matrix.data)
    matrix.eliminate_zeros()
    n_new = matrix.shape[0]
    if units is None and old_units:
        # Factors other than 1 and -1 may carry a unit of their own, such as a lever arm.
        kinds = [
            {old_units[i] for i in row} for row in np.split(matrix.indices, matrix.indptr[1:-1])
        ]
        plain = [np.all(np.abs(row) == 1) for row in np.split(matrix.data, matrix.indptr[1:-1])]
        known = [k.pop() if len(k) == 1 and p else "" for k, p in zip(kinds, plain, strict=True)]
        units = known if any(known) else None
    used = np.unique(matrix.indices) if matrix.nnz else np.zeros(1, int)
    return Combination(used, matrix[:, used], check_names(names, n_new), check_units(units, n_new))
