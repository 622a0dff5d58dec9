"""Validation must reject what is wrong, and pass what is right at its stated rate."""

import h5py
import numpy as np
import pytest
from scipy import stats

import signals
from psdextreme import History, Spectrum, synthesize
from psdextreme.errors import InputError, collect_warnings
from psdextreme.histories import Hermite
from psdextreme.report import write_report
from psdextreme.study import validate_case
from psdextreme.study.validation.tally import Extremes

NOISE = signals.filtered_noise(2.0)
FLAT = "breakpoints = [[5, 0.1], [15, 0.1]]"


@pytest.fixture
def write(tmp_path):
    curve = np.column_stack([NOISE.spectrum.frequency, NOISE.spectrum.density])[::10]
    np.savetxt(tmp_path / "noise.csv", curve, delimiter=",", header="frequency,x", comments="")

    def write(text):
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        return tmp_path / "case.toml"

    return write


def noise_case(duration=2.0, extra=""):
    psd = 'psd = { file = "noise.csv", interpolation = "linear" }'
    return f"[[condition]]\nduration = {duration}\n{extra}\n{psd}\n"


def record(seconds, seed=0, source=NOISE):
    return next(source.missions(seconds, 1, seed))[0, :-3]


def rejected(validation):
    return {(entry.quantity, entry.verdict) for entry in validation.rejected}


def quietly(*arguments, **options):
    with collect_warnings():
        return validate_case(*arguments, **options)


def test_a_prediction_five_percent_too_low_is_rejected(write):
    history = History(record(2000), NOISE.sample_rate)
    assert validate_case(write(noise_case()), history).passed
    low = validate_case(write(noise_case(extra="scale = 0.95")), history)
    assert not low
    assert {("RMS", "too mild"), ("max at 50%", "too mild")} <= rejected(low)
    assert ("crossings of the mean", "too low") not in rejected(low)


def test_a_model_that_is_too_severe_is_rejected_by_simulation(write):
    case = "[design]\nmodel = '{}'\n[[condition]]\nduration = 5.0\n"
    case += "psd.breakpoints = [[9.9, 1], [10.1, 1]]"
    assert validate_case(write(case.format("slepian")), missions=400).passed
    found = rejected(quietly(write(case.format("poisson")), missions=400))
    assert ("max at 50%", "too severe") in found
    assert all(quantity.startswith("max") for quantity, _ in found)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0.0, 3.8), (0.3, 3.2)])
def test_a_non_gaussian_record_is_rejected_unless_the_case_says_so(write, skewness, kurtosis):
    shape = Hermite(skewness, kurtosis)
    history = History(2 * shape.forward(record(1500, 1) / 2), NOISE.sample_rate)
    found = rejected(validate_case(write(noise_case()), history))
    assert ("max at 50%", "too mild") in found
    assert not any(quantity in ("RMS", "mean") for quantity, _ in found)
    history = synthesize(NOISE.spectrum, 1500.0, 400.0, rng=2, translation=shape)
    stated = noise_case(extra=f"skewness = {skewness}\nkurtosis = {kurtosis}")
    assert quietly(write(stated), history).passed


def test_a_right_prediction_passes_at_the_stated_rate(write):
    """With no tolerance to hide behind. Bonferroni's rule errs on the side of passing."""
    path, trials, significance = write("[design]\nmodel = 'poisson'\n" + noise_case()), 100, 0.3
    records = np.concatenate([*NOISE.missions(80.0, trials, seed=3)])
    options = {"significance": significance, "tolerance": 0.0}
    failures = sum(not quietly(path, History(x, NOISE.sample_rate), **options) for x in records)
    assert 0.1 * significance * trials <= failures <= stats.binom.ppf(0.9, trials, significance)


def test_coarse_samples_neither_lose_peaks_nor_crossings(write):
    history = History(record(2000, 4)[::6], NOISE.sample_rate / 6)
    assert validate_case(write(noise_case()), history).passed
    with pytest.warns(UserWarning, match="cannot show the peaks"):
        validate_case(write(noise_case()), History(history.values[::2], history.sample_rate / 2))


def test_parabolas_find_the_peak_of_a_sine():
    found = Extremes()
    for phase in np.linspace(0, 1, 9):
        found.add(3 + np.sin(2 * np.pi * (np.arange(18) + phase) / 12)[None])
    np.testing.assert_allclose(found.upward("max"), 4, atol=2e-3)
    np.testing.assert_allclose(found.upward("min"), -2, atol=2e-3)


def test_one_record_is_cut_into_shorter_missions_and_gaps_are_left_out(write):
    values = record(600, 5)
    values[1000] = np.nan
    found = quietly(write(noise_case(600.0)), History(values, NOISE.sample_rate))
    assert found.passed
    assert "99 missions of 6 s (the case has 600 s)" in found.notes[0]
    assert "1 more are left out" in found.notes[0]


def test_few_missions_draw_a_warning_and_fewer_an_error(write):
    with pytest.warns(UserWarning, match="could be 10% too mild and still agree"):
        validate_case(write(noise_case()), History(record(3), NOISE.sample_rate))
    with pytest.raises(InputError, match="needs 5 at the very least"):
        quietly(write(noise_case()), History(record(0.3), NOISE.sample_rate))


@pytest.fixture
def system(tmp_path):
    """Two outputs that add and subtract two inputs, the second with a lag."""
    f = np.linspace(0, 20, 401)
    lag = np.exp(-2j * np.pi * f * 0.02)
    with h5py.File(tmp_path / "system.h5", "w") as file:
        file["frequency"] = f
        file["frf"] = np.stack([np.stack([lag**0, s * lag], -1) for s in (1, -1)], 1)
    return f"""
        [design]
        side = ["max", "min", "abs"]
        [system]
        file = "system.h5"
        names = ["a", "b"]
        [[combination]]
        name = "c"
        terms = {{ a = 1.0, b = 0.5 }}
        [[quadratic]]
        name = "r"
        form = "resultant"
        components = ["a", "b"]
        [[condition]]
        duration = 2.0
        mean = {{ a = -1.0 }}
        [[condition.excitation]]
        {FLAT}
        coherence = 0.8
        delay = [0.0, 0.015]
    """


def test_correlated_inputs_pass_through_the_system(write, system):
    found = validate_case(write(system))
    assert found.passed
    assert {entry.channel for entry in found.comparisons} == {"a", "b", "c", "r"}
    assert "passed through the system" in found.notes[0]
    again = validate_case(write(system), channels="b", missions=300, seed=5, duration=1.0)
    assert repr(again) == repr(
        validate_case(write(system), channels="b", missions=300, seed=5, duration=1.0)
    )


def test_simulation_does_not_rest_on_the_predicted_spectrum(write, system, monkeypatch):
    from psdextreme.study import random_load

    class TooLow(random_load.Response):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.spectrum = self.spectrum.scaled(0.95)

    monkeypatch.setattr(random_load, "Response", TooLow)
    found = rejected(validate_case(write(system), channels=["a", "b"]))
    assert {("RMS", "too mild"), ("max at 50%", "too mild"), ("min at 50%", "too mild")} <= found


def test_a_modal_model_with_power_down_to_zero(write, tmp_path):
    shapes = {"input_shapes": [[1.0], [2.0]], "output_shapes": [[1e-12, 0.0], [1e12, -1e12]]}
    np.savez(tmp_path / "modes.npz", natural_frequency=[1.0, 3.0], damping=[0.6, 0.01], **shapes)
    case = 'system = { file = "modes.npz", kind = "modal" }\n[[condition]]\nduration = 4.0\n'
    case += 'excitation = { file = "noise.csv", interpolation = "linear" }'
    assert validate_case(write(case), missions=1000, tolerance=0.003).passed


def test_a_channel_without_variance_must_be_constant(write, tmp_path):
    (tmp_path / "two.csv").write_text("frequency,x,still\n5,0.1,0\n15,0.1,0\n")
    psd = 'psd = { file = "two.csv", interpolation = "linear" }'
    path = write(f"[[condition]]\nduration = 2.0\nmean = 0.3\n{psd}")
    simulated = validate_case(path, missions=400)
    assert simulated.passed
    write_report(simulated, tmp_path / "page.html")
    x = 0.3 + synthesize(Spectrum([5, 15], [0.1, 0.1]), 400.0, 200.0, rng=1).values
    for still, passes in ((0 * x + 0.3, True), (0.3 + 0.01 * (x - 0.3), False)):
        history = History(np.column_stack([still, x]).astype("f4"), 200.0, names=["still", "x"])
        assert quietly(path, history).passed == passes


def test_segments_and_states(write):
    start = f"[[condition]]\npsd.{FLAT}\n"
    segments = "segment = [{ duration = 2.0, mean = 1.0 }, { duration = 4.0, scale = 1.2 }]"
    found = validate_case(write(start + segments), missions=600)
    assert found.passed
    assert found.comparisons[-1].subject == "condition 1, all segments"
    states = "duration = 1e7\nstate = [{ probability = 1.0 }]"
    found = validate_case(write(start + states), missions=300)
    assert found.passed
    assert "the case has 1e+07 s" in found.notes[0]
    assert "the whole mission" in found.unchecked[0]
    assert "parts of the case were not checked" in " ".join(str(found).split())


def pulses(heights, rate=50.0):
    return [height * np.sin(np.pi * np.arange(100) / (2 * rate)) ** 2 for height in heights]


def test_runs_superposed_and_given_as_whole_missions(write, tmp_path):
    rng = np.random.default_rng(0)
    with h5py.File(tmp_path / "runs.h5", "w") as file:
        for k, values in enumerate(pulses(rng.normal(10, 1, 60))):
            file[f"run{k}/x"] = values
    runs = 'runs = { files = "runs.h5", runs = "run*", sample_rate = 50.0 }'
    path = write(f"[[condition]]\npsd.{FLAT}\npsd.names = 'x'\n{runs}")
    found = validate_case(path, missions=600)
    assert found.passed
    assert found.comparisons[-1].subject == "condition 1, total"

    def flights(scale):
        noise = synthesize(Spectrum([5, 15], [0.1, 0.1]), 600.0, 200.0, rng=1).values
        slow = np.sin(np.pi * np.arange(400) / 400) ** 2
        rows = noise.reshape(300, 400) + rng.normal(10, 1, (300, 1)) * slow
        return [History(scale * row, 200.0) for row in rows]

    assert validate_case(path, flights(1.0)).passed
    assert ("max at 50%", "too mild") in rejected(validate_case(path, flights(1.12)))
    with pytest.raises(InputError, match="one whole mission of 2 s"):
        validate_case(path, History(rng.normal(size=4000), 200.0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"significance": 0.95}, "below 0.5"),
        ({"tolerance": 5}, "write 1% as 0.01"),
        ({"missions": 3}, "at least 20"),
        ({"condition": "cruise"}, "condition must be one of"),
        ({"channels": "y"}, "no channel 'y'"),
        ({"sample_rate": 10.0}, "Give histories"),
        ({"duration": 1e9}, "too many"),
        ({"histories": History(np.eye(9, 2), 1.0, names=["p", "q"])}, "matched by name"),
        ({"histories": History(np.eye(9, 2), 1.0)}, "without names"),
    ],
)
def test_bad_input(write, options, message):
    with pytest.raises(InputError, match=message):
        quietly(write(noise_case()), **options)


def test_a_case_with_nothing_to_simulate_does_not_pass(write):
    with pytest.raises(InputError, match=r"nothing to compare.*no random load"):
        validate_case(write("[[condition]]\ndistribution = { mean = 1.0, std = 0.1 }"))
