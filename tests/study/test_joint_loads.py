"""Linear combinations, quadratic loads and load cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from psdextreme import CrossSpectrum, quadratic_limit_load
from psdextreme.errors import InputError

PAIR = """
[[condition]]
mean = { x = 3, y = -1 }
psd = { breakpoints = [[1, 0.1], [11, 0.1]], names = ["x", "y"], units = "kN", coherence = 0.25 }
"""
TIMED = PAIR + "duration = 60\n"
SUM = '[[combination]]\nname = "s"\nterms = { x = 1, y = 2 }\n'
RESULTANT = '[[quadratic]]\nname = "r"\nform = "resultant"\ncomponents = ["x", "y"]\n'
RUNS = 'runs.files = "runs"\n'
POISSON = '[design]\nmodel = "poisson"\n'


@pytest.fixture
def pulses(write_runs):
    """Runs in which x and y peak at different times."""
    phase = np.pi * np.arange(101)[:, None] / 100
    sizes = np.random.default_rng(2).lognormal(2, 0.1, (12, 1, 2))
    values = sizes * np.hstack([np.sin(phase) ** 2, np.sin(phase / 2) ** 2 * np.sin(phase)])
    write_runs(values, 50.0, ["x", "y"])
    return values


def test_a_combination_holds_the_correlation(run):
    row = run(POISSON + TIMED + SUM)["s"]["max"]
    assert (row["unit"], row["mean"]) == ("kN", 1)
    assert row["rms"] ** 2 == pytest.approx(1 + 4 + 4 * 0.5)


def test_a_combination_of_runs_peaks_at_its_own_time(run, pulses):
    result = run(f"[[condition]]\n{RUNS}{SUM}{RESULTANT}")
    maxima = {detail.channel: detail.maxima for detail in result.details}
    assert_allclose(maxima["s"], (pulses @ [1, 2]).max(axis=1))
    assert_allclose(maxima["r"], np.linalg.norm(pulses, axis=2).max(axis=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TIMED + SUM.replace("y =", "yy ="), "there is no channel 'yy'. Did you mean 'y'?"),
        (TIMED + SUM.replace("x = 1, y = 2", "z = 1"), "there is no channel 'z'"),
        (TIMED + SUM.replace('"s"', '"x"'), "already a channel named 'x'"),
        (TIMED + RESULTANT.replace('"r"', '"x"'), "already a channel named 'x'"),
        (TIMED.replace('"kN"', '["kN", "m"]') + SUM, "differ in unit"),
        ('[[condition]]\nduration = 9\npsd.file = "psd.csv"\n' + SUM, "PSDs alone do not say"),
        ('[[condition]]\nduration = 9\npsd.file = "psd.csv"\n' + RESULTANT, "PSDs alone do not"),
        ('[[condition]]\nduration = 9\npsd.file = "psd.csv"\n[companions]', "PSDs alone do not"),
        ('[[condition]]\nmaxima.file = "peaks.csv"\n' + SUM, "there are no data for 's'"),
    ],
)
def test_what_cannot_be_derived(run, write_table, text, message):
    write_table("psd.csv", frequency=[1, 11], x=[1, 1], y=[1, 1])
    write_table("peaks.csv", x=[3, 4, 6], y=[5, 7, 6])
    with pytest.raises(InputError, match=message):
        run(POISSON + text)


def test_a_resultant_includes_the_mean(run):
    result = run(f'{POISSON}side = ["max", "min"]\n{TIMED}{RESULTANT}')
    cross = CrossSpectrum([1, 11], [[[0.1, 0.05], [0.05, 0.1]]] * 2)
    expected = quadratic_limit_load(cross, 60, form="resultant", mean=[3, -1]).ppf(0.99)
    assert list(result["r"]) == ["max"]
    assert result["r"]["max"]["design"] == pytest.approx(expected, 5e-3)
    halves = run(f"{POISSON}{PAIR}segment = [{{duration = 20}}, {{duration = 40}}]\n{RESULTANT}")
    assert halves["r"]["max"]["design"] == pytest.approx(expected, 1e-2)
    states = "state_duration = 30\nstate = [{probability = 1}, {probability = 0, scale = 9}]\n"
    spells = run(POISSON + TIMED + states + RESULTANT)
    assert spells["r"]["max"]["design"] == pytest.approx(expected, 1e-2)


def test_a_resultant_of_runs_and_noise_is_on_the_safe_side(run, pulses):
    result = run(f"{POISSON}{PAIR}{RUNS}{RESULTANT}", warns=["ValidityWarning"])
    row = result["r"]["max"]
    assert result["x"]["max"]["design"] < row["design"] < row["transient"] + row["random"]


def test_a_resultant_that_is_left_out_says_so(run):
    result = run(f"{POISSON}{TIMED}kurtosis = 4\n{RESULTANT}", warns=["LeftOutWarning"])
    assert result["r"] == {}
    assert result.warnings[0].channels == ("r",)


def test_load_cases_follow_the_correlation(run):
    result = run(f'{POISSON}side = ["max", "min"]\n{TIMED}[companions]\npairs = [["x", "y"]]')
    cases, peak = result.load_cases, result["x"]["max"]["design"] - 3
    assert cases.rows[:4] == ("x max", "x min", "y max", "y min")
    steps = peak * np.array([[1, 0.5], [-1, -0.5], [0.5, 1], [-0.5, -1]])
    assert_allclose(cases.values[:4], np.add([3, -1], steps))
    assert_allclose(result.correlations["condition 1"].values, [[1, 0.5], [0.5, 1]])
    assert_allclose(cases.values[4:].max(axis=0), [3 + peak, peak - 1])
    assert_allclose(result.ellipses[0].points, cases.values[4:])


@pytest.mark.parametrize(
    ("condition", "warns"),
    [
        (f"[[condition]]\n{RUNS}", []),
        (PAIR + RUNS + 'rule = "convolution"\nduration = 2\n', []),
        (PAIR + "segment = [{ duration = 50, mean = 0 }, { duration = 50, scale = 2 }]\n", []),
    ],
)
def test_load_cases_keep_equilibrium_and_their_limit(run, pulses, condition, warns):
    result = run(f'{POISSON}side = ["max", "abs"]\n{condition}{SUM}[companions]', warns=warns)
    values = result.load_cases.values
    assert_allclose(values @ [1, 2, -1], 0, atol=1e-9)
    own = values.reshape(3, 2, 3).diagonal(axis1=0, axis2=2)
    assert_allclose(np.abs(own), result.values["design"][0])


def test_load_cases_of_runs_and_noise_agree_with_simulation(run, write_runs):
    rng = np.random.default_rng(7)
    sizes = rng.normal(20, 1, 200)
    spike = np.interp(np.arange(21), [0, 10, 20], [0, 1, 0])
    write_runs(sizes[:20, None, None] * spike[:, None] * [1, -1], 1000.0, ["x", "y"])
    rule = 'rule = "boost"\npeak_duration = 0.01\nruns.family = "normal"\n'
    result = run(f'{PAIR}{RUNS}{rule}[companions]\nlead = "x"', warns=["ValidityWarning"])
    peak = rng.normal(sizes[:20].mean(), sizes[:20].std(), 1_000_000)
    noise = rng.multivariate_normal([3, -1], [[1, 0.5], [0.5, 1]], len(peak))
    x, y = result.load_cases.values[0]
    near = np.abs(peak + noise[:, 0] - x) < 0.05
    assert y == pytest.approx(np.mean((noise[:, 1] - peak)[near]), abs=0.1)
