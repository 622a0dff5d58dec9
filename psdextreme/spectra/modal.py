"""Structures described by their normal modes."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike
from psdextreme._checks import Array, finite, frozen, non_negative, real, require
from psdextreme._threads import spans
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.spectra import _lines
from psdextreme.spectra._combination import Combination
from psdextreme.spectra._expansion import Expansion
from psdextreme.spectra.system import Quantity, System, SystemLabels, derivatives
from psdextreme.spectra.transfer import BLOCK, Transfer


class DampingWarning(PsdextremeWarning):
    """A damping ratio is so high that it may be a percentage or a quality factor."""


def _modes(natural_frequency: ArrayLike, damping: ArrayLike) -> tuple[Array, Array]:
    natural = np.atleast_1d(finite("natural_frequency", natural_frequency))
    require("natural_frequency", natural, natural >= 0, "not be negative (0 for a rigid body)")
    if natural.ndim != 1 or natural.size == 0:
        raise InputError(
            f"natural_frequency must have shape (n_modes,), but has shape {natural.shape}."
        )
    ratios = non_negative("damping", damping)
    if ratios.size != 1 and ratios.shape != natural.shape:
        raise InputError(
            f"damping must be one ratio or one per mode ({natural.size}), "
            f"but has shape {ratios.shape}."
        )
    # Damping proportional to stiffness overdamps the high modes, but not all of them.
    if ratios.min() >= 1:
        warn(
            DampingWarning(
                f"every mode has a damping ratio of {ratios.min():g} or more, and so does not "
                "vibrate. Write 2% as 0.02, and a quality factor Q as 1 / (2 Q)."
            )
        )
    return natural, np.broadcast_to(ratios.ravel(), natural.shape)


def _shapes(name: str, value: ArrayLike, n_modes: int, axis: int) -> Array:
    """A matrix whose `axis` runs over the modes. Large ones are neither copied nor converted."""
    single = isinstance(value, np.ndarray) and value.dtype == np.float32
    shapes = np.asarray(value) if single and not np.ma.is_masked(value) else real(name, value)
    if shapes.ndim < 2:
        along_modes = (-1, 1) if axis == 0 else (1, -1)
        shapes = shapes.reshape(along_modes if n_modes > 1 else along_modes[::-1])
    if shapes.ndim != 2 or shapes.shape[axis] != n_modes or shapes.size == 0:
        layout = "(n_modes, n_inputs)" if axis == 0 else "(n_outputs, n_modes)"
        hint = " Transpose it?" if shapes.ndim == 2 and shapes.shape[1 - axis] == n_modes else ""
        raise InputError(
            f"{name} must have shape {layout} with {n_modes} modes, but has shape "
            f"{np.shape(value)}.{hint}"
        )
    if not np.isfinite([shapes.min(), shapes.max()]).all():
        finite(name, shapes)
    return frozen(shapes)


def _direct(name: str, value: ArrayLike, n_outputs: int, n_inputs: int) -> Array:
    """A matrix from inputs straight to outputs."""
    matrix = finite(name, value)
    if matrix.ndim == 0 and (n_inputs == 1 or matrix == 0):
        return np.broadcast_to(matrix, (n_outputs, n_inputs))
    if matrix.ndim == 1 and 1 in (n_outputs, n_inputs) and matrix.size == n_outputs * n_inputs:
        return matrix.reshape(n_outputs, n_inputs)
    if matrix.shape != (n_outputs, n_inputs):
        raise InputError(
            f"{name} must have shape (n_outputs, n_inputs) = {(n_outputs, n_inputs)}, "
            f"but has shape {matrix.shape}."
        )
    return matrix


class ModalModel(System):
    r"""A structure as real, mass-normalised modes with viscous damping.

    .. math:: H(\omega) = (i\omega)^p \Big[\sum_m \frac{\phi_m b_m}
        {\omega_m^2 - \omega^2 + 2i\zeta_m\omega_m\omega} + R\Big]

    with p = 0, 1, 2 for displacement, velocity and acceleration. `response_psd` picks its own
    frequency grid for such a model.

    Parameters
    ----------
    natural_frequency : array_like
        Hz, shape ``(n_modes,)``; 0 for a rigid-body mode.
    damping : array_like
        Ratios of critical damping, one for all modes or one for each.
    input_shapes : array_like
        :math:`b`, modal force per unit input, shape ``(n_modes, n_inputs)``.
    output_shapes : array_like
        :math:`\phi`, output per unit modal displacement, shape ``(n_outputs, n_modes)``. A load or
        stress is a "displacement" with its own shapes. It is kept without a copy.
    quantity : {"displacement", "velocity", "acceleration"} or a sequence of them
        For all outputs or for each.
    residual : array_like, optional
        :math:`R`, the static output per unit input of the modes left out, shape
        ``(n_outputs, n_inputs)``: the full static solution less :math:`\sum\phi_m b_m/\omega_m^2`.
    outputs, inputs, units, input_units : str or sequence of str, optional
        As in `Transfer`.

    Examples
    --------
    >>> from psdextreme import Spectrum, response_psd
    >>> tip = ModalModel([10.0], [0.02], [[1.0]], [[1000.0]], units="mm")
    >>> response = response_psd(tip, Spectrum([0, 200], [1.0, 1.0]))
    >>> print(f"{response.rms[0]:.2f} {response.units[0]}, {response.zero_crossing_rate[0]:.2f} Hz")
    5.02 mm, 9.99 Hz
    """

    natural_frequency: Array
    damping: Array
    input_shapes: Array

    def __init__(
        self,
        natural_frequency: ArrayLike,
        damping: ArrayLike,
        input_shapes: ArrayLike,
        output_shapes: ArrayLike,
        *,
        quantity: Quantity | list[Quantity] = "displacement",
        residual: ArrayLike | None = None,
        outputs: LabelsLike = None,
        inputs: LabelsLike = None,
        units: LabelsLike = None,
        input_units: LabelsLike = None,
    ) -> None:
        labels = SystemLabels(outputs=outputs, inputs=inputs, units=units, input_units=input_units)
        self._set_modes(natural_frequency, damping, "input_shapes", input_shapes)
        self._set_outputs(output_shapes, quantity, labels, residual=residual)

    @classmethod
    def base_excited(
        cls,
        natural_frequency: ArrayLike,
        damping: ArrayLike,
        participation: ArrayLike,
        output_shapes: ArrayLike,
        *,
        rigid: ArrayLike,
        quantity: Quantity | list[Quantity] = "displacement",
        residual: ArrayLike | None = None,
        outputs: LabelsLike = None,
        inputs: LabelsLike = None,
        units: LabelsLike = None,
        input_units: LabelsLike = None,
    ) -> "ModalModel":
        r"""A structure whose inputs are the accelerations of its base.

        The modes are those with the base fixed, and each is driven by :math:`-\Gamma_m` times the
        base acceleration. Velocity and displacement take their unit of length from that of the
        acceleration: an input in g gives g·s and g·s².

        Parameters
        ----------
        natural_frequency, damping, output_shapes, quantity, residual
            As in `ModalModel`.
        participation : array_like
            :math:`\Gamma = \Phi^T M r`, shape ``(n_modes, n_inputs)``.
        rigid : array_like
            Each output's motion when the base moves statically by one unit, shape
            ``(n_outputs, n_inputs)``. Use 0 for motion relative to the base and for elastic loads,
            and 1 for absolute motion in the direction of a single input.
        outputs, inputs, units, input_units : str or sequence of str, optional
            As in `Transfer`.
        """
        model = cls.__new__(cls)
        labels = SystemLabels(outputs=outputs, inputs=inputs, units=units, input_units=input_units)
        model._set_modes(natural_frequency, damping, "participation", participation)
        model.input_shapes = frozen(-model.input_shapes)
        model._set_outputs(output_shapes, quantity, labels, residual, finite("rigid", rigid))
        return model

    def _set_modes(
        self, natural_frequency: ArrayLike, damping: ArrayLike, name: str, shapes: ArrayLike
    ) -> None:
        self.natural_frequency, self.damping = map(frozen, _modes(natural_frequency, damping))
        self.input_shapes = _shapes(name, shapes, len(self.damping), 0)

    def _set_outputs(
        self,
        output_shapes: ArrayLike,
        quantity: Quantity | list[Quantity],
        labels: SystemLabels,
        residual: ArrayLike | None = None,
        rigid: ArrayLike | None = None,
    ) -> None:
        shapes = _shapes("output_shapes", output_shapes, len(self.damping), 1)
        n_outputs, n_inputs = len(shapes), self.input_shapes.shape[1]
        self._label(n_outputs, n_inputs, labels)
        groups = [(self.natural_frequency, self.damping, self.input_shapes.astype(np.float64))]
        parts = [shapes]
        for name, value, natural in (("residual", residual, np.inf), ("rigid", rigid, 0.0)):
            if value is not None:
                parts.append(_direct(name, value, n_outputs, n_inputs))
                groups.append((np.full(n_inputs, natural), np.zeros(n_inputs), np.eye(n_inputs)))
        frequencies, ratios, inputs = (np.concatenate(each) for each in zip(*groups, strict=True))
        self._expansion = Expansion.of_modes(
            frequencies, ratios, inputs, tuple(parts), derivatives(quantity, n_outputs)
        )

    @property
    def output_shapes(self) -> Array:
        """Each output per unit modal motion, shape ``(n_outputs, n_modes)``."""
        return self._expansion.mode_shapes(len(self.natural_frequency))

    def transfer(self, frequency: ArrayLike) -> Transfer:
        """The whole frequency response matrix on given lines.

        Parameters
        ----------
        frequency : array_like
            Lines in Hz.
        """
        lines, _ = _lines.check_lines(frequency)
        terms = self._expansion
        hit = terms.active(terms.unbounded & np.isin(terms.natural, lines))
        if hit.any():
            raise InputError(
                f"the response is infinite at {terms.natural[hit][0]:g} Hz, where the model has a "
                "rigid-body or undamped mode. Leave that line out."
            )
        factors = terms.factors(lines)
        matrix = np.empty((len(lines), self.n_outputs, self.n_inputs), np.complex128)
        for block in spans(self.n_outputs, max(1, BLOCK // (max(factors.shape) * self.n_inputs))):
            matrix[:, block] = terms.matrix(factors, terms.participation(block))
        transfer = Transfer(
            lines,
            matrix,
            outputs=self.outputs,
            inputs=self.inputs,
            units=self.units,
            input_units=self.input_units,
        )
        return transfer if self.shape else transfer[0]

    def _keep_outputs(self, selector: slice | Array) -> None:
        self._expansion = self._expansion.selected(selector)

    def _combine_outputs(self, new: Combination) -> None:
        self._expansion = self._expansion.combined(new)

    def __repr__(self) -> str:
        f = self.natural_frequency
        size = f"{self.n_outputs} outputs, {self.n_inputs} inputs"
        return f"<ModalModel: {len(f)} modes, {f.min():g} to {f.max():g} Hz, {size}>"
