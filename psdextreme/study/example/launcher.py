"""A two-stage launcher as a free beam in the pitch plane, with a payload on a flexible adapter."""

import numpy as np
from scipy.linalg import eigh

from psdextreme._checks import Array

INPUTS = {"gust": "m/s", "buffet_fairing": "kN", "buffet_interstage": "kN", "buffet_base": "kN"}
OUTPUTS = {
    "payload_acceleration": "g",
    "adapter_shear": "kN",
    "adapter_moment": "kN m",
    "interstage_shear": "kN",
    "interstage_moment": "kN m",
    "tank_moment": "kN m",
}

# Twelve stations from the engines to the nose, and then the payload. Units are m, t, kN and s.
_STEP = 4.0
_HEIGHT = np.array([*np.arange(12) * _STEP, 38.5])
_MASS = np.array([12.0, 22, 26, 26, 24, 14, 4, 14, 12, 3, 0.8, 0.5, 4.2])
_BENDING = np.array([9.0, 11, 11, 11, 10, 8, 7, 7, 6, 3, 2]) * 1e6
_TANK, _INTERSTAGE, _ADAPTER, _FAIRING, _NOSE, _PAYLOAD = 3, 6, 9, 10, 11, 12
_ADAPTER_STIFFNESS = 4.2 * (2 * np.pi * 10.0) ** 2
_DAMPING = 0.02
#: Side force per m/s of cross wind: 35 kPa on 12.6 m² at 450 m/s, times each station's lift slope.
_LIFT = {_NOSE: 1.4, _FAIRING: 0.8, _INTERSTAGE: 0.4, 0: 0.6}
_PER_WIND = 35.0 * 12.6 / 450.0
#: Seconds in which the autopilot turns the vehicle into a steady wind.
_LOAD_RELIEF = 3.0


def _stiffness() -> Array:
    """On the lateral displacements. The joints' rotations carry no mass and are condensed out."""
    n, h = len(_HEIGHT), _STEP
    element = np.array(
        [
            [12, 6 * h, -12, 6 * h],
            [6 * h, 4 * h * h, -6 * h, 2 * h * h],
            [-12, -6 * h, 12, -6 * h],
            [6 * h, 2 * h * h, -6 * h, 4 * h * h],
        ]
    )
    full = np.zeros((2 * n - 1, 2 * n - 1))
    for k, bending in enumerate(_BENDING):
        ends = [k, n + k, k + 1, n + k + 1]
        full[np.ix_(ends, ends)] += bending / h**3 * element
    stretch = np.zeros(len(full))
    stretch[[_PAYLOAD, _ADAPTER, n + _ADAPTER]] = 1, -1, _HEIGHT[_ADAPTER] - _HEIGHT[_PAYLOAD]
    full += _ADAPTER_STIFFNESS * np.outer(stretch, stretch)
    return full[:n, :n] - full[:n, n:] @ np.linalg.solve(full[n:, n:], full[n:, :n])


def _forces(mass: Array) -> Array:
    """The force on each station per unit of each input. The engines trim the wind's moment."""
    forces = np.zeros((len(mass), len(INPUTS)))
    forces[[*_LIFT], 0] = _PER_WIND * np.array([*_LIFT.values()])
    arm = _HEIGHT - np.average(_HEIGHT, weights=mass)
    forces[0, 0] -= forces[:, 0] @ arm / arm[0]
    forces[[_FAIRING, _INTERSTAGE, 0], [1, 2, 3]] = 1
    return forces


def _recovery(mass: Array) -> Array:
    """Each output from the net forces, applied less inertial, on the stations above its cut."""
    payload = np.eye(len(mass))[_PAYLOAD]

    def arms(station: int) -> Array:
        return np.maximum(_HEIGHT - _HEIGHT[station], 0)

    return np.array(
        [
            -payload / (mass[_PAYLOAD] * 9.80665),
            payload,
            payload * arms(_ADAPTER),
            arms(_INTERSTAGE) > 0,
            arms(_INTERSTAGE),
            arms(_TANK),
        ]
    )


def frequency_response(frequency: Array, mass: float = 1.0, stiffness: float = 1.0) -> Array:
    """Shape (frequencies, outputs, inputs), with factors on all masses and all stiffnesses."""
    masses, springs = mass * _MASS, stiffness * _stiffness()
    squares, shapes = eigh(springs, np.diag(masses))
    squares, shapes = squares[2:], shapes[:, 2:]  # Rigid motion strains nothing.
    s = 2j * np.pi * frequency[:, None]
    modal = 1 / (s**2 + 2 * _DAMPING * np.sqrt(squares) * s + squares)
    loads, drive = _recovery(masses) @ springs @ shapes, shapes.T @ _forces(masses)
    response = (loads * modal[:, None]) @ drive
    response[:, :, 0] *= s * _LOAD_RELIEF / (1 + s * _LOAD_RELIEF)
    return np.asarray(response)


def wind_shear_run(rng: np.random.Generator, n_samples: int, rate: float) -> tuple[Array, dict]:
    """The loads while the vehicle climbs through one jet of wind, and what was drawn for it."""
    drawn = {
        "wind": 24.0 * rng.lognormal(0.0, 0.2),
        "seconds_in_jet": rng.uniform(1.5, 3.5),
        "mass_factor": rng.normal(1.0, 0.03),
        "stiffness_factor": rng.normal(1.0, 0.06),
    }
    padded = 8 * n_samples  # The response dies out before it can wrap around.
    phase = np.clip((np.arange(padded) / rate - 0.5) / drawn["seconds_in_jet"], 0, 1)
    wind = np.fft.rfft(drawn["wind"] * np.sin(np.pi * phase) ** 2)
    frequency = np.fft.rfftfreq(padded, 1 / rate)
    response = frequency_response(frequency, drawn["mass_factor"], drawn["stiffness_factor"])
    return np.fft.irfft(response[:, :, 0] * wind[:, None], padded, axis=0)[:n_samples], drawn
