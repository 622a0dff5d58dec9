import math

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from psdextreme import Spectrum, limit_load
from psdextreme.errors import InputError
from psdextreme.histories import Hermite
from psdextreme.study import CaseWarning, run_case

PSD = "psd.breakpoints = [[1, 0.1], [11, 0.1]]\n"
RATE = math.sqrt((11**3 - 1) / 30)
POISSON = '[design]\nmodel = "poisson"\n'


def crossings(level, seconds, rms=1.0, mean=0.0):
    return RATE * seconds * math.exp(-0.5 * ((level - mean) / rms) ** 2)


def level_with(expected, p=0.99):
    return optimize.brentq(lambda x: expected(x) + math.log(p), 2, 40)


def test_the_default_is_the_accurate_model(run, flat):
    row = run(f"[[condition]]\nduration = 60\n{PSD}")["load"]["max"]
    load = limit_load(flat, 60)
    assert row["design"] == row["estimate"] == pytest.approx(load.ppf(0.99), rel=1e-9)
    assert_allclose([row["rms"], row["crossing_rate"]], [1, RATE])
    assert row["peak_factor"] == pytest.approx(row["design"])
    assert row["three_sigma_probability"] == pytest.approx(load.cdf(3))
    assert 0 < row["error"] < 0.05


def test_sides_about_a_mean(run):
    text = f'{POISSON}side = ["max", "min", "abs"]\n[[condition]]\nduration = 60\nmean = -20\n{PSD}'
    rows, peak = run(text)["load"], level_with(lambda x: crossings(x, 60))
    assert_allclose([r["design"] for r in rows.values()], [peak - 20, -peak - 20, peak + 20], 1e-3)
    assert_allclose([r["peak_factor"] for r in rows.values()], peak, 1e-3)


def test_missions_are_like_a_longer_one(run):
    result = run(f"{POISSON}[[condition]]\nduration = 60\nmissions = 1e3\n{PSD}")
    assert result[0]["max"]["design"] == pytest.approx(
        level_with(lambda x: crossings(x, 6e4)), 1e-3
    )


def test_segments_inherit_from_their_condition(run):
    segments = "segment = [{duration = 500}, {duration = 20, scale = 1.5, mean = -1}]"
    row = run(f"{POISSON}[[condition]]\nmean = 0.5\nscale = 2\n{PSD}{segments}")[0]["max"]
    expected = level_with(lambda x: crossings(x, 500, 2, 0.5) + crossings(x, 20, 3, -1))
    assert row["design"] == pytest.approx(expected, 1e-3)
    assert row["rms"] == pytest.approx(math.sqrt((500 * 4 + 20 * 9) / 520))


def test_states_share_the_duration(run):
    states = "state = [{probability = 0.99}, {probability = 0.01, scale = 1.3}]"
    result = run(f"{POISSON}[[condition]]\nduration = 1e6\n{PSD}{states}")
    expected = level_with(lambda x: crossings(x, 0.99e6) + crossings(x, 1e4, 1.3))
    assert result[0]["max"]["design"] == pytest.approx(expected, 1e-3)
    asked = "\n[exceedance]\nabove = 8\nrisk = 0.1"
    row = run(f"{POISSON}[[condition]]\nduration = 1e6\n{PSD}{states}{asked}")[0]["max"]
    per_second = crossings(8, 0.99) + crossings(8, 0.01, 1.3)
    assert row["safe_duration"] == pytest.approx(-math.log(0.9) / per_second, 5e-3)
    with pytest.raises(InputError, match="probabilities of the states must add up to 1"):
        run(f"[[condition]]\nduration = 1e6\n{PSD}state = [{{probability = 0.5}}]")


def test_translation(run, flat):
    result = run(f"[[condition]]\nduration = 60\nskewness = 0.3\nkurtosis = 4\n{PSD}")
    expected = Hermite(0.3, 4).forward(limit_load(flat, 60).ppf(0.99))
    assert result[0]["max"]["design"] == pytest.approx(expected, 1e-3)


def test_inverse_questions(run):
    text = f"""{POISSON}side = ["max", "min"]
        [[condition]]\nduration = 60\nmissions = 10\n{PSD}
        [exceedance]\nabove = 6\nbelow = -5.5\nrisk = 0.01"""
    rows = run(text)[0]
    for side, level in (("max", 6), ("min", -5.5)):
        assert rows[side]["level"] == level
        assert rows[side]["exceedance"] == pytest.approx(crossings(level, 600), 5e-3)
        seconds = -math.log(0.99) / crossings(level, 10)
        assert rows[side]["safe_duration"] == pytest.approx(seconds, 5e-3)


def test_the_governing_condition_differs_by_channel_and_side(run, write_table):
    write_table("psd.csv", frequency=[1, 11], a=[0.1, 0.1], b=[0.1, 0.1])
    result = run(
        f"""{POISSON}side = ["max", "min"]
        [[condition]]\nname = "one"\nduration = 60\nmean = {{ a = 5, b = -5 }}\npsd.file = "psd.csv"
        [[condition]]\nname = "two"\nduration = 60\n{PSD}psd.names = ["c", "b"]
        psd.coherence = 0"""
    )
    governing = {(row["channel"], row["side"]): row["condition"] for row in result.rows()}
    assert [*governing.values()] == ["one", "one", "two", "one", "two", "two"]
    assert len(result.rows(every_condition=True)) == 8


def test_a_silent_channel_gets_its_mean(run, write_table):
    write_table("psd.csv", frequency=[1, 11], a=[0.1, 0.1], still=[0, 0])
    result = run('[[condition]]\nduration = 60\nmean = 2\npsd.file = "psd.csv"')
    assert result["still"]["max"]["design"] == 2


@pytest.fixture
def static_system(tmp_path):
    """Outputs u + v, u - v and w at every frequency."""
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["frequency"] = np.linspace(0, 20, 41)
        file["frf"] = np.tile([[1, 1, 0], [1, -1, 0], [0, 0, 1 + 0j]], (41, 1, 1))
        file["inputs"], file["outputs"] = ["u", "v", "w"], ["sum", "difference", "alone"]
    return f'{POISSON}[system]\nfile = "h.h5"\n[[condition]]\nduration = 60\n'


def test_excitations_find_their_inputs_by_name(run, static_system):
    result = run(
        f"""{static_system}
        [[condition.excitation]]\nnames = "w"\nbreakpoints = [[1, 0.25], [17, 0.25]]\nscale = 3
        [[condition.excitation]]\nnames = ["v", "u"]\nbreakpoints = [[1, 0.1], [11, 0.1]]
        coherence = 0.25\ndelay = [0, 0.04]"""
    )
    covariance = 0.5 * integrate.quad(lambda f: 0.1 * math.cos(2 * math.pi * f * 0.04), 1, 11)[0]
    variances = [2 + 2 * covariance, 2 - 2 * covariance, 36]
    assert_allclose(result.values["rms"][0, 0] ** 2, variances, 1e-3)


def test_an_input_without_excitation_is_stated(run, static_system):
    result = run(f'{static_system}excitation = {{ names = "u", breakpoints = [[1, 1], [17, 1]] }}')
    assert_allclose(result.values["rms"][0, 0], [4, 4, 0])
    assert "no excitation on 'v', 'w'" in result.conditions[0].method


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('names = "x"', "the system has no input 'x'. The system's inputs are 'u', 'v', 'w'"),
        ("", "the excitation has 1 channels, but the system 3 inputs"),
        ('names = ["u", "v"]', "need 'coherence'"),
    ],
)
def test_an_excitation_that_does_not_fit(run, static_system, keys, message):
    with pytest.raises(InputError, match=message):
        run(f"{static_system}[[condition.excitation]]\nbreakpoints = [[2, 1], [6, 1]]\n{keys}")


def test_a_modal_model_gives_the_oscillators_variance(run, tmp_path):
    arrays = {"natural_frequency": [10.0], "input_shapes": [[1.0]], "output_shapes": [[1.0]]}
    np.savez(tmp_path / "modes.npz", **arrays)
    result = run(
        """[system]\nfile = "modes.npz"\nkind = "modal"\ndamping = 0.02
        [[condition]]\nduration = 600\nexcitation.breakpoints = [[0.001, 1], [500, 1]]"""
    )
    assert result[0]["max"]["rms"] ** 2 == pytest.approx(1 / (8 * 0.02 * (20 * np.pi) ** 3), 2e-3)


def test_nastran_beam(data, tmp_path):
    beam = (data / "nastran" / "nastran95_beam.h5").as_posix()
    (tmp_path / "case.toml").write_text(
        f"""[system]\nfile = "{beam}"\n[[condition]]\nduration = 100
        [[condition.excitation]]\nfile = "{beam}"\ndataset = "input_csd" """
    )
    with pytest.warns(CaseWarning, match="50 Hz"):
        result = run_case(tmp_path / "case.toml")
    assert [notice.kind for notice in result.warnings] == ["CoarseGridWarning"]
    assert_allclose(result.values["rms"][0, 0], [75.16472, 7.416824e6], 1e-6)
    assert_allclose(result.values["crossing_rate"][0, 0], [49.93961, 50.34361], 1e-6)


def test_slopes_and_reading_options(run, write_table):
    gevs = "psd.breakpoints = [[20, nan], [50, 0.16], [800, 0.16], [2000, nan]]"
    result = run(f"{POISSON}[[condition]]\nduration = 60\n{gevs}\npsd.slopes = [6, nan, -6]")
    assert result[0]["max"]["rms"] == pytest.approx(14.1, abs=0.05)
    write_table("psd.csv", w=[10, 30], a=[1, 3], b=[5, 5])
    options = 'file = "psd.csv", channels = "a", frequency = "w", frequency_unit = "rad/s"'
    options += ', density_per = "rad/s"'
    text = f'[[condition]]\nduration = 600\npsd = {{ {options}, interpolation = "linear" }}'
    assert run(text)["a"]["max"]["rms"] == pytest.approx(Spectrum([10, 30], [1, 3]).rms)


def test_progress_names_its_stage(run):
    calls = []
    run(f'[[condition]]\nname = "x"\nduration = 60\n{PSD}', progress=lambda *c: calls.append(c))
    assert {("x: limit loads", 1, 1), ("checksums", 1, 1)} <= set(calls)
