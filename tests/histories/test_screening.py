import re

import numpy as np
import pytest
from scipy import signal

from psdextreme import History
from psdextreme.errors import InputError, collect_warnings
from psdextreme.histories import NonGaussianWarning, screen

RATE = 100.0
TIME = np.arange(40_000) / RATE


def response(damping, n=TIME.size, seed=0):
    """A 5 Hz oscillator under white noise, made in the time domain, with a true RMS of 1."""
    pole = np.exp(2 * np.pi * 5 / RATE * (-damping + 1j * np.sqrt(1 - damping**2)))
    a1, a2 = -2 * pole.real, abs(pole) ** 2
    variance = (1 + a2) / ((1 - a2) * ((1 + a2) ** 2 - a1**2))
    noise = np.random.default_rng(seed).standard_normal(n + 20_000)
    return signal.lfilter([variance**-0.5], [1, a1, a2], noise)[-n:]


BROAD = response(0.3)


def causes(values):
    with collect_warnings():
        return {finding.cause: finding.detail for finding in screen(History(values, RATE)).findings}


def changed(where, value):
    values = BROAD.copy()
    values[where] = value
    return values


@pytest.mark.parametrize("damping", [0.7, 0.05, 0.005])
@pytest.mark.parametrize(("n", "records"), [(600, 150), (6000, 100)])
def test_gaussian_records_seldom_raise_an_alarm(damping, n, records):
    rows = response(damping, n * records).reshape(records, n)
    assert sum(bool(causes(row)) for row in rows) <= 3


@pytest.mark.parametrize("damping", [0.3, 0.02])
def test_the_errors_are_the_scatter_of_the_moments(damping):
    with collect_warnings():
        result = screen(History(response(damping, 100 * 20_000).reshape(100, -1).T, RATE))
    assert result.kurtosis.std() == pytest.approx(result.kurtosis_error.mean(), rel=0.25)
    if damping > 0.1:  # In a narrow band the skewness hardly scatters at all.
        assert result.skewness.std() == pytest.approx(result.skewness_error.mean(), rel=0.25)


@pytest.mark.parametrize("step", [0.002, 0.05, 0.5])
@pytest.mark.parametrize("damping", [0.3, 0.005])
def test_a_quantised_record_is_neither_clipped_nor_stuck(step, damping):
    assert causes(step * np.round(response(damping) / step)) == {}


@pytest.mark.parametrize(
    ("values", "cause", "detail"),
    [
        (
            changed(slice(500, 530), np.nan),
            "gaps",
            "30 of 40000 samples missing, in 1 gap from 5 s",
        ),
        (changed(700, np.inf), "gaps", "1 of 40000"),
        (np.full(100, np.nan), "gaps", "100 of 100"),
        (changed(slice(900, 1100), 0.0), "gaps", "held at 0 for 200 samples from 9 s"),
        (np.full(100, 0.1), "constant", "every value is 0.1"),
        (np.maximum(BROAD, -3.2), "clipping", "samples at -3.2"),
        (np.minimum(np.round(BROAD * 200), 600), "clipping", "samples at 600"),
        (changed(1234, BROAD[1234] + 2), "spikes", "1 spike, the largest .* at 12.34 s"),
        (changed([50, 9000], 1e6), "spikes", "2 spikes"),
        (BROAD * (1 + TIME / 1500), "drift", "RMS between"),
        (BROAD * np.where(abs(TIME - 200) < 3, 2.5, 1), "drift", "RMS between"),
        (BROAD + 1e6 + TIME / 500, "drift", r"mean between 1000000\.\d+ and"),
        (BROAD + 0.5 * (TIME > 200), "drift", "mean between"),
        (BROAD + 9 * np.exp(-TIME / 4) * np.sin(20 * TIME), "drift", "start-up transient until"),
        (BROAD * (1 - np.exp(-TIME / 10)), "drift", "start-up transient until"),
        (BROAD + 0.3 * np.sin(2 * np.pi * 12.3412 * TIME), "tone", "12.341 Hz with 4%"),
        (BROAD + 0.1 * BROAD**2, "non_gaussian", r"skewness 0\.[56]"),
        (BROAD + 0.03 * BROAD**3, "non_gaussian", r"kurtosis 3\.[5-9]"),
        (np.tanh(BROAD / 2), "non_gaussian", r"kurtosis 2\."),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_is_found(values, cause, detail):
    assert re.search(detail, causes(values)[cause])


@pytest.mark.parametrize("damping", [0.7, 0.02])
def test_long_tails_are_not_taken_for_spikes_or_drift(damping):
    z = response(damping)
    values = z + 0.1 * z**2 + 0.12 * z**3
    assert list(causes(values)) == ["non_gaussian"]
    assert "drift" in causes(values * (1 + TIME / 200))
    values[5000] = 200
    assert causes(values)["spikes"].endswith("the largest 200 at 50 s")


@pytest.mark.parametrize("scale", [1e-15, 1e10])
def test_findings_do_not_depend_on_the_unit(scale):
    assert causes(BROAD * scale) == {}
    assert list(causes(scale * np.maximum(BROAD, -3.2).astype("f4"))) == ["clipping"]


def test_one_warning_names_all_channels_and_points_to_the_translation():
    skewed = BROAD + 0.1 * BROAD**2
    history = History(np.c_[BROAD, skewed, -skewed], RATE, names=["fine", "up", "down"])
    with pytest.warns(NonGaussianWarning, match=r"'up' .* \(2 of 3 .*Hermite\.fit") as caught:
        result = screen(history)
    assert [warning.message.channels for warning in caught] == [("up", "down")]
    assert result.passed.tolist() == [True, False, False]
    assert "channel 'down' is not Gaussian: skewness -0." in str(result)


@pytest.mark.parametrize(
    "values",
    [np.arange(50.0), np.arange(999) % 2, np.eye(1, 500, 0)[0], np.sin(TIME * 10 * np.pi)],
    ids=["ramp", "square", "impulse", "sine"],
)
def test_signals_that_are_not_random_fail(values):
    assert causes(values)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: screen(BROAD), "Wrap an array"),
        (lambda: screen(History(BROAD[:10], RATE)), "at least 32 samples"),
        (lambda: screen(History(BROAD, RATE), false_alarm=5), "between 0 and 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("cycles", [3.0, 5.0, 7.4, 12.3])
@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_sine_of_few_cycles_is_a_tone(cycles, noise):
    x = np.sin(2 * np.pi * cycles * np.arange(1000) / 1000 + 0.7)
    x += 40 + noise * np.random.default_rng(1).standard_normal(x.size)
    with collect_warnings():
        findings = screen(History(x, 1000.0)).findings
    assert any(f.cause == "tone" and f"{cycles:.3g} cycles" in f.detail for f in findings)
