"""Frequency responses of equations of motion, and of other libraries' linear systems."""

from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import spans
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.spectra.cross import numbers


class UnstableSystemWarning(PsdextremeWarning):
    """A system has a growing mode, and so no stationary response."""


def _matrix(name: str, value: Any) -> Any:
    from scipy import sparse

    matrix = sparse.csc_array(value) if sparse.issparse(value) else numbers(name, value)
    if not np.all(np.isfinite(matrix.data if sparse.issparse(matrix) else matrix)):
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    return matrix


def _dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _singular(frequency: float) -> InputError:
    return InputError(
        f"the response is infinite at {frequency:g} Hz, where the system has a rigid-body or "
        "undamped mode. Leave that line out, or add the missing stiffness or damping."
    )


def _solve(lines: Array, powers: list[tuple[Array, Any]], right: Array, left: Any) -> Array:
    """left @ inv(sum of factor[k] * matrix) @ right at each line k."""
    n = len(right)
    result = np.empty((len(lines), left.shape[0], right.shape[1]), np.complex128)
    if not any(isinstance(matrix, np.ndarray) for _, matrix in powers):
        from scipy.sparse.linalg import splu

        for k, line in enumerate(lines):
            dynamic: Any = sum(complex(factor[k]) * matrix for factor, matrix in powers)
            try:
                result[k] = left @ splu(dynamic.tocsc()).solve(right.astype(np.complex128))
            except RuntimeError:
                raise _singular(line) from None
        return result
    dense = [(factor[:, None, None], _dense(matrix)) for factor, matrix in powers]
    for span in spans(len(lines), max(1, 2**19 // (n * max(n, right.shape[1])))):
        dynamic = sum(factor[span] * matrix for factor, matrix in dense)
        try:
            result[span] = _dense(left) @ np.linalg.solve(dynamic, right[None])
        except np.linalg.LinAlgError:
            raise _singular(lines[span][np.argmin(np.linalg.slogdet(dynamic)[1])]) from None
    return result


def receptance(
    lines: Array, mass: Any, damping: Any, stiffness: Any, forces: Any, recovery: Any
) -> Array:
    """recovery @ inv(K + iωC - ω²M) @ forces at each line."""
    from scipy import sparse

    s = 2j * np.pi * lines
    given = {"stiffness": stiffness, "mass": mass, "damping": damping}
    matrices = {name: _matrix(name, value) for name, value in given.items()}
    n = (*matrices["stiffness"].shape, 1)[0]
    powers = []
    for (name, matrix), power in zip(matrices.items(), (0, 2, 1), strict=True):
        if name == "damping" and matrix.ndim == 0 and matrix == 0:
            continue
        if matrix.shape != (n, n) and not (n == 1 and matrix.size == 1):
            raise InputError(
                f"{name} must be a square matrix of {n} rows, but has shape {matrix.shape}."
                + (" np.diag makes one from a diagonal." if matrix.ndim == 1 else "")
            )
        powers.append((s**power, matrix.reshape(n, n)))
    right = np.eye(n) if forces is None else _dense(_matrix("input_matrix", forces))
    left = sparse.eye_array(n) if recovery is None else _matrix("output_matrix", recovery)
    right = right.reshape(-1, 1) if right.ndim < 2 else right
    left = left.reshape(1, -1) if left.ndim < 2 else left
    for name, matrix, axis in (("input_matrix", right, 0), ("output_matrix", left, 1)):
        if matrix.ndim != 2 or matrix.shape[axis] != n:
            raise InputError(
                f"{name} must have one {('row', 'column')[axis]} per degree of freedom ({n}), "
                f"but has shape {matrix.shape}."
            )
    if lines[0] == 0 and n <= 1000:
        # Rounding hides the singular stiffness of a free structure from the solver.
        static = _dense(powers[0][1])
        scale = np.sqrt(np.abs(np.diag(static)))
        if scale.all() and np.linalg.cond(static / scale / scale[:, None]) > 1e15:
            raise _singular(0.0)
    _check_structure([matrix for _, matrix in powers])
    return _solve(lines, powers, right, left)


def _check_structure(matrices: list[Any]) -> None:
    """Look for growing modes of stiffness, mass and damping, where that is cheap and meaningful."""
    n = matrices[0].shape[0]
    if n > 200 or any(np.iscomplexobj(matrix) for matrix in matrices):
        return
    stiffness, mass, damping, *_ = (*map(_dense, matrices), np.zeros((n, n)))
    if np.linalg.matrix_rank(mass) == n:
        motion = -np.linalg.solve(mass, np.hstack([stiffness, damping]))
        _check_stability(np.linalg.eigvals(np.vstack([np.eye(n, 2 * n, n), motion])), None)


def _variable(lines: Array, step: Any) -> Array:
    """The Laplace variable, or z for a system sampled every `step` seconds."""
    if not step:
        return 2j * np.pi * lines
    if step is True:
        raise InputError("system is discrete but has no time step. Set its dt, in seconds.")
    if lines[-1] * step > 0.5 * (1 + 1e-9):
        raise InputError(
            f"frequency reaches {lines[-1]:g} Hz, above the system's Nyquist frequency of "
            f"{0.5 / step:g} Hz."
        )
    return np.exp(2j * np.pi * lines * step)


def _check_stability(poles: Array, step: Any) -> None:
    growth = np.abs(poles) - 1 if step else poles.real / (np.abs(poles).max(initial=0) or 1)
    if np.any(growth > 1e-7):  # Rounding splits a rigid body's double pole by about 1e-8.
        warn(
            UnstableSystemWarning(
                f"system is unstable, with a pole at {poles[np.argmax(growth)]:.4g}: its response "
                "grows without bound, and no spectrum describes it. Check the model's signs, or "
                "close its control loop."
            )
        )


def frequency_response(lines: Array, system: Any) -> Array:
    """H of a SciPy or python-control system, by the form in which it is stored."""
    from scipy import signal

    if not isinstance(system, signal.lti | signal.dlti) and not hasattr(system, "ninputs"):
        raise InputError(
            "system must be a linear system of scipy.signal or python-control, but is "
            f"{system!r:.60}. Wrap coefficients in scipy.signal.lti."
        )
    s = _variable(lines, system.dt)
    if all(hasattr(system, letter) for letter in "ABCD"):
        a, b, c, d = (np.asarray(getattr(system, letter)) for letter in "ABCD")
        _check_stability(np.linalg.eigvals(a), system.dt)
        return (
            _solve(lines, [(s, np.eye(len(a))), (-np.ones_like(s), a)], b, c) + d
            if a.size
            else (np.tile(d, (len(s), 1, 1)))
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(system, signal.ZerosPolesGain):
            poles = system.poles
            zeros = np.atleast_2d(system.zeros)
            top = system.gain * np.prod(s[:, None, None] - zeros, axis=2)
            matrix = (top / np.prod(s[:, None] - poles, axis=1)[:, None])[..., None]
        elif isinstance(system, signal.TransferFunction):
            poles = np.roots(system.den)
            top = np.stack([np.polyval(row, s) for row in np.atleast_2d(system.num)], axis=1)
            matrix = (top / np.polyval(system.den, s)[:, None])[..., None]
        else:
            poles, matrix = _of_control(lines, s, system)
    if not np.isfinite(matrix).all():
        raise _singular(lines[np.argmin(np.isfinite(matrix).all(axis=(1, 2)))])
    _check_stability(poles, system.dt)
    return matrix


def _of_control(lines: Array, s: Array, system: Any) -> tuple[Array, Array]:
    """Poles and H of a python-control transfer function or frequency response."""
    if hasattr(system, "den"):
        rows = [list(zip(*pair, strict=True)) for pair in zip(system.num, system.den, strict=True)]
        matrix = np.array([[np.polyval(n, s) / np.polyval(d, s) for n, d in row] for row in rows])
        poles = np.concatenate([np.roots(d) for row in rows for _, d in row])
        return poles, np.moveaxis(matrix, 2, 0)
    if not hasattr(system, "omega"):
        raise InputError("system is nonlinear. Linearise it first, with control.linearize.")
    own = np.asarray(system.omega) / (2 * np.pi)
    if own.shape != lines.shape or not np.allclose(np.sort(own), lines, rtol=1e-9, atol=0):
        raise InputError(
            "system holds frequency response data, so frequency must be its own lines: "
            "system.omega / (2 * np.pi)."
        )
    data = system.frdata if hasattr(system, "frdata") else system.fresp
    return np.empty(0), np.moveaxis(data, 2, 0)[np.argsort(own)]


def signal_names(system: Any, role: str) -> list[str] | None:
    """The names of a python-control system's inputs or outputs, unless it made them up."""
    names = list(getattr(system, f"{role}_labels", []))
    generic = [f"{'u' if role == 'input' else 'y'}[{i}]" for i in range(len(names))]
    return None if names == generic else names
