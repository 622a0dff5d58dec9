from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme import combine, extremes, limit_load
from psdextreme.errors import InputError
from psdextreme.study import superposed

PSD = 'psd = { breakpoints = [[1, 0.1], [11, 0.1]], names = "a" }\n'
PEAKS = np.random.default_rng(3).lognormal(3.0, 0.2, 21)
LOGS = np.log(PEAKS)
PULSES = PEAKS[:, None, None] * np.sin(np.pi * np.arange(101) / 100)[:, None] ** 2
RUNS = '[[condition]]\nruns.files = "runs/*.h5"\n'
MAXIMA = '[[condition]]\nmaxima.file = "peaks.csv"\n'


def p99_90(values):
    return values.mean() + 3.028230 * values.std(ddof=1)  # The published factor for 21 runs.


def test_runs_alone_get_the_lognormal_bound(run, write_runs):
    write_runs(PULSES * [1, -1], 50.0, ["a", "b"], "kN")
    text = f'[design]\nconfidence = 0.9\nside = ["max", "min", "abs"]\n{RUNS}mean = {{ b = -4 }}'
    result = run(text + '\nruns.family = "lognormal"')
    assert (result.units, result.conditions[0].runs, result.bounded) == (("kN", "kN"), 21, True)
    bound = np.exp(p99_90(LOGS))
    assert result["a"]["max"]["design"] == pytest.approx(bound)
    assert result["a"]["min"]["design"] == pytest.approx(0, abs=1e-9)
    assert result["b"]["min"]["design"] == pytest.approx(-bound - 4)
    assert result["b"]["abs"]["design"] == pytest.approx(np.exp(p99_90(np.log(PEAKS + 4))))


def test_without_a_confidence_the_bound_is_only_shown(run, write_table):
    write_table("peaks.csv", a=PEAKS)
    row = run(MAXIMA + 'maxima.family = "lognormal"')["a"]["max"]
    assert row["design"] == pytest.approx(np.exp(LOGS.mean() + 2.326348 * LOGS.std()))
    assert row["bound"] == pytest.approx(np.exp(p99_90(LOGS)))


def test_the_default_is_gumbel_whatever_the_sign(run, write_table):
    write_table("peaks.csv", a=PEAKS - 20, b=PEAKS, c=PEAKS - 21)
    result = run(MAXIMA)
    gumbel = stats.gumbel_r(*stats.gumbel_r.fit(PEAKS)).ppf(0.99)
    assert_allclose(result.values["design"][0, 0], [gumbel - 20, gumbel, gumbel - 21], 1e-5)
    assert [detail.family for detail in result.details] == ["gumbel"] * 3
    with pytest.raises(InputError, match="channel 'a'"):
        run(MAXIMA + 'maxima.family = "lognormal"')


@pytest.mark.parametrize(
    "keys",
    [
        'maxima.family = "best"',
        'maxima.family = "weibull"',
        'maxima.bound = "merchant"',
        'maxima.bound = "least_squares"',
        'maxima.method = "moments"\nmaxima.family = "normal"',
    ],
)
def test_other_fits_stay_near_the_true_quantile(run, write_table, keys):
    write_table("peaks.csv", a=stats.norm(100, 3).ppf((np.arange(40) + 0.5) / 40))
    row = run(f"[design]\nconfidence = 0.9\n{MAXIMA}{keys}")["a"]["max"]
    assert row["estimate"] < row["design"] == pytest.approx(107.5, abs=1.5)


def test_the_worst_of_many_runs(run, write_table):
    write_table("peaks.csv", a=stats.norm(100, 3).ppf((np.arange(180, 200) + 0.5) / 200))
    result = run(MAXIMA + "maxima.total = 200")
    assert result["a"]["max"]["design"] == pytest.approx(107, abs=0.5)
    assert "the 20 worst peaks of 200 runs" in result.conditions[0].method.lower()


def test_a_bound_that_cannot_be_had(run, write_table):
    write_table("peaks.csv", a=PEAKS)
    assert np.isnan(run(MAXIMA + 'maxima.bound = "order"')["a"]["max"]["bound"])
    with pytest.raises(InputError, match="needs 230 runs"):
        run(f'[design]\nconfidence = 0.9\n{MAXIMA}maxima.bound = "order"')


def test_a_run_beyond_the_fit_draws_a_warning(run, write_table):
    usual = stats.lognorm(0.2, scale=20).ppf((np.arange(40) + 0.5) / 40)
    write_table("peaks.csv", a=usual, b=[*usual[1:], 70])
    assert run(MAXIMA, warns=["PoorFitWarning"]).warnings[0].channels == ("b",)


def test_a_wrong_family_draws_a_warning(run, write_table):
    scores = (np.arange(200) + 0.5) / 200
    write_table(
        "peaks.csv", a=stats.gumbel_r(50, 2).ppf(scores), b=stats.uniform(50, 9).ppf(scores)
    )
    result = run(MAXIMA, warns=["PoorFitWarning"])
    assert result.warnings[0].channels == ("b",)
    assert result["b"]["max"]["fit_p_value"] < 0.005 < 0.5 < result["a"]["max"]["fit_p_value"]


def test_a_single_channel_is_tested_too(run, write_table):
    write_table("peaks.csv", a=np.linspace(50, 59, 200))
    assert run(MAXIMA, warns=["PoorFitWarning"]).warnings[0].channels == ("a",)


def test_a_table_of_maxima_does_not_serve_for_minima(run, write_table):
    write_table("peaks.csv", a=PEAKS)
    with pytest.raises(InputError, match='needs the side "min"'):
        run(f'[design]\nside = "min"\n{MAXIMA}')


def test_histories_are_superposed_by_default(run, write_runs, flat):
    histories = write_runs(PULSES, 50.0, ["a"])
    with ThreadPoolExecutor(2) as pool:
        result = run(f"[design]\nconfidence = 0.9\n{RUNS}mean = 7\n{PSD}", executor=pool)
    expected = extremes.superpose(histories, flat)
    assert result["a"]["max"]["estimate"] == pytest.approx(expected.ppf(0.99) + 7, 1e-3)
    assert result["a"]["max"]["design"] == pytest.approx(expected.bound(0.99, 0.9) + 7, 1e-3)
    assert "superposed" in result.conditions[0].method


def test_rare_events_allow_for_runs_not_seen(run, write_runs):
    """The random load is slight, so the truth is the population of the runs."""
    population = stats.lognorm(0.2, scale=100)
    sizes = population.ppf((np.arange(30) + 0.5) / 30)
    write_runs(sizes[:, None, None] * PULSES[0] / PEAKS[0], 50.0, ["a"])
    level = population.isf(1e-5)
    asked = f"[exceedance]\nabove = {level}\n[strength]\nmean = {level}\nstd = 0\nrisk = 1e-5"
    row = run(f"{RUNS}scale = 0.1\n{PSD}{asked}", warns=["ValidityWarning"])["a"]["max"]
    assert row["design"] < population.ppf(0.99) < row["bound"]
    assert 1e-5 < row["exceedance"] == pytest.approx(row["failure_probability"], 1e-4)
    assert row["exceedance"] < 2e-5
    assert row["margin"] == pytest.approx(0, abs=0.02)


def test_channels_without_a_random_or_a_transient_part(run, write_runs, write_table):
    write_runs(PULSES[:5] * [1, 0, 0], 50.0, ["a", "b", "c"])
    write_table("psd.csv", frequency=[1, 11], a=[0, 0], b=[0.1, 0.1], c=[0, 0])
    text = f"""design = {{ side = "abs", confidence = 0.9 }}\n{RUNS}psd.file = "psd.csv"\nmean = 1
        [strength]\nmean = 500\ncov = 0.1\nrisk = 1e-4"""
    result = run(text, warns=["ConstantChannelWarning"])
    assert result["a"]["abs"]["estimate"] == pytest.approx(PEAKS[:5].max() + 1, 0.01)
    assert result["b"]["abs"]["design"] == pytest.approx(result["b"]["abs"]["random"], 0.005)
    assert result["c"]["abs"]["design"] == pytest.approx(1)
    assert np.isfinite(result.values["margin"]).all()


def test_channels_are_superposed_in_blocks(run, write_runs, monkeypatch):
    write_runs(PULSES[:3] * [1, -2, 3], 50.0, ["a", "b", "c"])
    psd = PSD.replace('"a"', '["a", "b", "c"], coherence = 0')
    text = f'design = {{ side = "min", confidence = 0.9 }}\n{RUNS}mean = {{ b = 5 }}\n{psd}'
    whole = run(text)
    monkeypatch.setattr(superposed, "_MOST_SAMPLES", 700)
    assert_allclose(run(text).values["design"], whole.values["design"])


def test_the_random_load_goes_on_after_the_runs(run, write_runs, flat):
    write_runs(1e-6 * PULSES, 50.0, ["a"])
    result = run(f"{RUNS}duration = 30\n{PSD}")
    assert result["a"]["max"]["design"] == pytest.approx(limit_load(flat, 30).ppf(0.99), 3e-3)
    with pytest.raises(InputError, match=r"duration is 1 s, but the runs last 2\.02 s"):
        run(f"{RUNS}duration = 1\n{PSD}")


def test_intensity_scales_the_random_load(run, write_runs, flat):
    write_runs(1e-6 * PULSES, 50.0, ["a"])
    result = run(f"{RUNS}intensity = [[0, 2], [3, 2]]\n{PSD}")
    assert result["a"]["max"]["design"] == pytest.approx(2 * limit_load(flat, 2).ppf(0.99), 5e-3)


@pytest.mark.parametrize(("p", "expected"), [(0.99, 58.827404), (0.9999, 87.613356)])
def test_boost_rule_on_merchants_example(run, p, expected):
    text = f"""[design]\nprobability = {p}\nside = ["min", "abs"]
        [[condition]]\nrule = "boost"\npeak_duration = 0.01\nscale = 5\n{PSD}
        distribution = {{ family = "lognormal", mean = -30, cov = 0.3 }}"""
    rows = run(text)["a"]
    assert_allclose([-rows["min"]["design"], rows["abs"]["design"]], expected, 1e-6)
    run(text.replace("0.01", "5"), warns=["ValidityWarning"])


@pytest.mark.parametrize("rule", ["maneuver", "convolution"])
def test_a_steady_load_plus_the_random_peak(run, flat, rule):
    steady = "distribution = { mean = 25, std = 2 }"
    row = run(f'[[condition]]\nrule = "{rule}"\nduration = 20\n{PSD}{steady}')["a"]["max"]
    expected = combine(stats.norm(25, 2), limit_load(flat, 20)).ppf(0.99)
    assert row["design"] == pytest.approx(expected, 1e-6)
    assert row["transient"] == pytest.approx(stats.norm(25, 2).ppf(0.99))


def test_the_bound_of_a_sum_keeps_its_confidence(run, write_table):
    """Each of 400 channels is one campaign of 10 runs."""
    names = [f"c{i}" for i in range(400)]
    peaks = np.random.default_rng(1).normal(20, 1, (400, 10))
    write_table("peaks.csv", **dict(zip(names, peaks, strict=True)))
    write_table("psd.csv", frequency=[1, 11], **dict.fromkeys(names, (0.1, 0.1)))
    result = run(
        f"""report.limit = 0\n[design]\nconfidence = 0.9\n{MAXIMA}maxima.family = "normal"
        psd.file = "psd.csv"\nrule = "boost"\npeak_duration = 0.01"""
    )
    covered = np.mean(result.values["design"] > stats.norm(20, 2**0.5).ppf(0.99))
    assert 0.9 <= covered < 0.99


def test_taylor_series_and_scatter(run):
    result = run(
        """[[condition]]\nscatter.std = { a = 12 }\n[condition.taylor]\nnominal = { a = 100, b = 5 }
        parameter = [{ name = "mass", high = { a = 109 } }, { name = "wind", high = { a = 88 } }]"""
    )
    assert_allclose(result.values["design"][0, 0], [100 + 2.326348 * 13, 5], 1e-6)
    assert_allclose(result.shares["condition 1"].values[:, 0], [9 / 25, 16 / 25])


def test_blocks_of_stationary_records_extend_to_the_duration(run, write_runs):
    values = np.random.default_rng(5).normal(size=(4, 5000, 1))
    write_runs(values, 10.0, ["a"])
    text = f'{RUNS}duration = 100\nruns.block = 10\nruns.family = "gumbel"'
    result = run(text, warns=["CoarseSamplingWarning", "PoorFitWarning"])
    gumbel = stats.gumbel_r(*stats.gumbel_r.fit(values.reshape(-1, 100).max(axis=1)))
    assert result["a"]["max"]["design"] == pytest.approx(gumbel.ppf(0.99**0.1), 1e-5)


def test_sea_states(run, data):
    path = (data / "hdf5" / "wdrt_sea_states.h5").as_posix()
    result = run(f'[[condition]]\nduration = 3600\nruns = {{ files = "{path}", runs = "x/ss_*" }}')
    maxima = result.details[0].maxima
    assert len(maxima) == result.conditions[0].runs == 7
    assert_allclose(maxima[[0, 3]], [19.949816011323424, 29.229991523837548])
    gumbel = stats.gumbel_r(*stats.gumbel_r.fit(maxima))
    assert result[0]["max"]["design"] == pytest.approx(gumbel.ppf(0.99), 1e-5)


def test_channels_that_do_not_match(run, write_runs):
    write_runs(PULSES[:3] * [1, 2], 50.0, ["b", "c"], "kN")
    fitted = f'{RUNS}rule = "boost"\npeak_duration = 0.01\n'
    with pytest.raises(InputError, match="no data for 'a'; the channels here are 'b', 'c'"):
        run(fitted + PSD)
    renamed = f'{fitted}runs.names = ["c", "a"]\n'
    with pytest.raises(InputError, match="'a' is in 'kN' in the runs, but in 'N' elsewhere"):
        run(renamed + PSD.replace("names", 'units = "N", names'))
    result = run(renamed + PSD, warns=["LeftOutWarning"])
    assert_allclose(result.details[0].maxima, 2 * PEAKS[:3])


def test_a_bad_file_fails_the_case_unless_it_is_skipped(run, write_runs, tmp_path):
    write_runs(PULSES[:4], 50.0, ["a"])
    (tmp_path / "runs" / "2.h5").write_bytes((tmp_path / "runs" / "2.h5").read_bytes()[:500])
    with pytest.raises(InputError, match=r"2\.h5"):
        run(RUNS)
    result = run(RUNS + "runs.skip_bad = true", warns=["SkippedFileWarning"])
    assert "3 runs (unreadable files left out: 1)" in result.conditions[0].method
