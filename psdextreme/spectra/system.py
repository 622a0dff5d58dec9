"""What every linear system has: labelled outputs and inputs, selection and combination."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Literal, Self, TypeAlias, TypedDict

import numpy as np

from psdextreme._channels import (
    Key,
    Labels,
    LabelsLike,
    check_names,
    check_units,
    locate,
    name_of,
    take,
)
from psdextreme._checks import Array, choice
from psdextreme.errors import InputError
from psdextreme.spectra._combination import Combination, Weights, combination

Quantity: TypeAlias = Literal["displacement", "velocity", "acceleration"]
QUANTITIES = ("displacement", "velocity", "acceleration")


class SystemLabels(TypedDict, total=False):
    """The labels that every constructor of a system takes."""

    outputs: LabelsLike
    inputs: LabelsLike
    units: LabelsLike
    input_units: LabelsLike


def derivatives(quantity: Any, n_outputs: int) -> Array:
    """How often each output is differentiated in time, from one quantity or one per output."""
    words = [quantity] if isinstance(quantity, str) or not np.ndim(quantity) else list(quantity)
    if len(words) not in (1, n_outputs):
        raise InputError(
            f"quantity must be one word or one per output ({n_outputs}), but has {len(words)}."
        )
    orders = [QUANTITIES.index(choice("quantity", word, QUANTITIES)) for word in words]
    return np.broadcast_to(orders, n_outputs)


class System(ABC):
    """A linear, time-invariant system."""

    n_outputs: int
    n_inputs: int
    #: The channels of its response: ``()`` for a single output given or selected as a scalar.
    shape: tuple[int, ...]
    outputs: Labels
    inputs: Labels
    units: Labels
    input_units: Labels

    def _label(self, n_outputs: int, n_inputs: int, labels: SystemLabels) -> None:
        self.n_outputs, self.n_inputs, self.shape = n_outputs, n_inputs, (n_outputs,)
        self.outputs = check_names(labels.get("outputs"), n_outputs, "outputs")
        self.inputs = check_names(labels.get("inputs"), n_inputs, "inputs")
        self.units = check_units(labels.get("units"), n_outputs)
        self.input_units = check_units(labels.get("input_units"), n_inputs, "input_units")

    @abstractmethod
    def _keep_outputs(self, selector: slice | Array) -> None:
        """Replace the data of this fresh copy by those of some outputs."""

    @abstractmethod
    def _combine_outputs(self, new: Combination) -> None:
        """Replace the data of this fresh copy by those of new outputs."""

    def __getitem__(self, key: Key) -> Self:
        """The system with one output, by name or position, or several, by slice, list or mask."""
        index = locate(key, self.outputs, self.n_outputs)
        if np.size(index) == 0:
            raise InputError(f"the selection {key!r:.60} holds no output.")
        chosen = copy.copy(self)
        chosen._keep_outputs(key if isinstance(key, slice) else np.atleast_1d(index))
        chosen.n_outputs, chosen.shape = int(np.size(index)), np.shape(index)
        chosen.outputs, chosen.units = take(self.outputs, index), take(self.units, index)
        return chosen

    def combined(
        self,
        weights: Weights,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
        keep: bool = False,
    ) -> Self:
        """The system whose outputs are linear combinations of this one's.

        The sum is taken with phases, so it holds the outputs' correlation.

        Parameters
        ----------
        weights : array_like, sparse array or mapping
            Shape ``(n_new, n_outputs)``, or ``{"new": {"old": factor, ...}, ...}``.
        names, units : str or sequence of str, optional
            Labels of the new outputs. Plain sums and differences keep their terms' unit.
        keep : bool
            Whether the present outputs stay, ahead of the new ones.
        """
        n = self.n_outputs
        new = combination(weights, n, (self.outputs, self.units), names, units)
        if keep:
            new = self._after_own_outputs(new)
        system = copy.copy(self)
        system._combine_outputs(new)
        system.n_outputs, system.shape = new.matrix.shape[0], new.matrix.shape[:1]
        system.outputs, system.units = new.names, new.units
        return system

    def _after_own_outputs(self, new: Combination) -> Combination:
        from scipy import sparse

        n, n_new = self.n_outputs, new.matrix.shape[0]
        same = sparse.eye_array(n, format="csr")
        matrix = sparse.vstack([same, new.matrix @ same[new.used]], format="csr")
        names = units = None
        if self.outputs or new.names:
            added = new.names or tuple(str(n + i) for i in range(n_new))
            own = [name_of(self.outputs, i) for i in range(n)]
            names = check_names([*own, *added], n + n_new, "outputs")
        if self.units or new.units:
            units = (self.units or ("",) * n) + (new.units or ("",) * n_new)
        return Combination(np.arange(n), matrix, names, units)
