import math

import numpy as np
import pytest
from scipy import stats

from psdextreme.errors import InputError

LOAD = """
design.side = ["max", "min", "abs"]
[[condition]]
distribution = { family = "lognormal", mean = { a = 100, b = -100, c = 7 }, cov = 0.2 }
"""
S_LOAD, S_STRENGTH = math.sqrt(math.log(1.04)), math.sqrt(math.log(1.01))
Z99 = stats.norm.ppf(0.99)


def median(mean, log_sd):
    return mean * math.exp(-(log_sd**2) / 2)


def test_lognormal_load_and_strength(run):
    strength = "[strength]\nmean = { a = 300 }\ncov = 0.1\nrisk = 1e-5\nuncertainty = 1.1"
    result = run(LOAD + strength)
    row, both = result["a"]["max"], math.hypot(S_LOAD, S_STRENGTH)
    beta = math.log(median(300, S_STRENGTH) / (1.1 * median(100, S_LOAD))) / both
    factor = 1.1 * math.exp(stats.norm.isf(1e-5) * both - Z99 * (S_LOAD + S_STRENGTH))
    allowable = median(300, S_STRENGTH) * math.exp(-Z99 * S_STRENGTH)
    expected = {
        "reliability_index": beta,
        "failure_probability": stats.norm.sf(beta),
        "factor_of_safety": factor,
        "allowable": allowable,
        "required_strength": factor * row["design"],
        "margin": allowable / (factor * row["design"]) - 1,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-5, abs=0)
    assert np.isnan(result["c"]["max"]["margin"])


def test_compression_has_its_own_strength(run):
    strength = "[strength]\nmean = 300\ncompression = { b = 150 }\nstd = 0\nfactor = 1.25"
    rows = run(LOAD + strength)["b"]
    assert (rows["max"]["margin"], rows["max"]["failure_probability"]) == (np.inf, 0)
    assert rows["min"]["margin"] == pytest.approx(150 / (1.25 * -rows["min"]["design"]) - 1)
    assert rows["abs"]["margin"] == pytest.approx(rows["min"]["margin"])


@pytest.mark.parametrize(
    ("family", "frozen"),
    [("weibull", stats.weibull_min(12, scale=300)), ("gumbel", stats.gumbel_r(300, 10))],
)
def test_other_families_have_the_stated_moments(run, family, frozen):
    strength = f'[strength]\nfamily = "{family}"\nmean = {frozen.mean()}\nstd = {frozen.std()}'
    assert run(LOAD + strength)["a"]["max"]["allowable"] == pytest.approx(frozen.ppf(0.01))


def test_the_envelope_shows_the_most_dangerous_condition(run):
    result = run(
        """[[condition]]\nname = "high"\ndistribution = { mean = 100, std = 1 }
        [[condition]]\nname = "wide"\ndistribution = { mean = 50, std = 20 }
        [strength]\nfamily = "normal"\nmean = 130\nstd = 0"""
    )
    row = result["load"]["max"]
    assert row["condition"] == "high"
    assert row["failure_probability"] == pytest.approx(stats.norm.sf(4), rel=1e-6)


def test_a_margin_on_the_wrong_side_draws_a_warning(run):
    text = LOAD.replace(', "min", "abs"', "") + "[strength]\nmean = 300\ncov = 0.1"
    assert run(text, warns=["LoadSignWarning"]).warnings[0].channels == ("b",)
    with pytest.raises(InputError, match="'compression' has an effect only with"):
        run(text + "\ncompression = 100")


def test_values_from_a_file(run, tmp_path):
    for text in ["channel;strength\r\nb;250,5\r\na;300\r\n", "a,b\n300,250.5\n"]:
        (tmp_path / "strength.csv").write_text(text, encoding="utf-8-sig")
        result = run(LOAD + '[strength]\nmean = "strength.csv"\ncov = 0')
        assert result.values["allowable"][0, 0, :2] == pytest.approx([300, 250.5])
        assert result.inputs[1].path == "strength.csv"


def test_a_name_beats_a_pattern(run):
    result = run(LOAD + '[strength]\nmean = { a = 1, "*" = 2, "c*" = 3 }\ncov = 0')
    assert result.values["allowable"][0, 0] == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("mean = { aa = 1 }\ncov = 0.1", "strength: mean: there is no channel 'aa'"),
        ("mean = 300\ncov = 5", "Write 5% as 0.05"),
        ("mean = 300\ncov = { a = 0.1 }", "channel 'b'.* has no 'std' or 'cov'"),
        ("mean = 300\ncompression = -200\ncov = 0.1", "positive number, also in compression"),
    ],
)
def test_bad_strengths(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(f"{LOAD}[strength]\n{keys}")
