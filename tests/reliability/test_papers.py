"""Every recomputed value of the reports that the reliability methods produce."""

import functools
import json
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from psdextreme import reliability as rel
from psdextreme.distributions import Normal, Truncated, Weibull
from psdextreme.errors import collect_warnings
from psdextreme.estimation.least_squares_weibull import least_squares_weibull
from psdextreme.reliability.small_samples import _pivot_quantiles, simulate_pivots
from validation.cases import hayes, heer_yang, margetson

REPLICATES = 30_000


@pytest.fixture(scope="module")
def entries(reference):
    """The entries whose ids match a pattern. Their number is checked, so that none is missed."""
    everything = json.loads((reference / "papers.json").read_text(encoding="utf-8"))

    def matching(pattern, count):
        found = [entry for entry in everything if re.fullmatch(pattern, entry["id"])]
        assert len(found) == count
        return [(entry, entry["inputs"]) for entry in found]

    return matching


def agree(entry, ours, rtol=1e-5, atol=0.0):
    assert_allclose(ours, entry["recomputed"], rtol=rtol, atol=atol, err_msg=entry["id"])


def last_word(entry):
    return entry["id"].rsplit(".", 1)[1]


def test_hayes_cylinder(entries):
    for entry, x in entries(r"hayes\.(moment_constant.*|Z)", 3):
        wall = {"thickness": x["t"], "radius": x["r"], "length": x["L"], "poisson": x["poisson"]}
        if last_word(entry) == "Z":
            agree(entry, rel.curvature_parameter(**wall))
        else:
            agree(entry, rel.buckling_moment(1, youngs_modulus=x["E"], **wall))
    for entry, _ in entries(r"hayes\.strength_(corrected|second_version)", 2):
        skin = hayes.SKIN | ({} if last_word(entry) == "strength_corrected" else {"poisson": 0})
        moment = rel.buckling_moment(hayes.COEFFICIENT, thickness=0.1, **skin)
        agree(entry, [moment.mean(), moment.std()])


def test_hayes_interference(entries):
    methods = {
        r"pf_exact\..*": (2, hayes.gumbel, rel.failure_probability),
        r"pf_strip\.(printed|corrected)": (2, hayes.gumbel, hayes.strip_sum),
        r"pf_normal\..*": (2, Normal, rel.failure_probability),
        "normal_beta": (1, Normal, rel.reliability_index),
        "normal_reliability": (1, Normal, lambda *both: 1 - rel.failure_probability(*both)),
    }
    for pattern, (count, family, method) in methods.items():
        for entry, x in entries(rf"hayes\.{pattern}", count):
            strength = Normal(x["strength_mean"], x["strength_sd"])
            agree(entry, method(family(x["load_mean"], x["load_sd"]), strength), rtol=1e-6)


def test_margetson_fits_and_limits(entries):
    for entry, x in entries(r"margetson\.eq3_4.*", 3):
        strength = Weibull(x["M"], x["X0"], x["XT"])
        agree(entry, [strength.mean(), strength.std() / strength.mean()])
    ((entry, x),) = entries(r"margetson\.fit3", 1)
    agree(entry, least_squares_weibull(np.array(x["data"])))
    ((entry, x),) = entries(r"margetson\.fit2", 1)
    found = rel.weibull_limits(x["data"], threshold=x["XT"], limits="margetson")
    agree(entry, [found.distribution.modulus, found.distribution.scale])
    agree(entries(r"margetson\.eq31_32", 1)[0][0], [*found.modulus, *found.scale])
    for entry, x in entries(r"margetson\.pivot_approx.*", 10):
        row = int("scale" in entry["id"])
        ours = [_pivot_quantiles(x["N"], p, "margetson", 0, 0)[row, 0] for p in x["p"]]
        agree(entry, ours, atol=1e-12)


def test_margetson_interference_and_shortcut(entries):
    for entry, x in entries(r"margetson\.shortcut.*", 6):
        load, strength = Weibull(*x["load_M_Y0_YT"]), Weibull(*x["strength_M_X0_XT"])
        exact, shortcut = entry["recomputed"]
        assert_allclose(rel.failure_probability(load, strength), exact, rtol=1e-6)
        # Samples at their plotting positions fit exactly, and at 50% only the bias 1/n remains.
        p = (np.arange(10) + 0.5) / 10
        samples = [
            Weibull(part.modulus * np.exp(0.1), part.scale, part.threshold).ppf(p)
            for part in (load, strength)
        ]
        with pytest.warns(rel.NormalShortcutWarning):
            ours = rel.failure_probability_bound(
                *samples,
                0.5,
                load_threshold=load.threshold,
                strength_threshold=strength.threshold,
                limits="margetson",
                method="normal",
            )
        assert_allclose(ours, shortcut, rtol=1e-5)


@functools.cache
def pivots(n):
    return simulate_pivots(n, REPLICATES if n <= 100 else 5000, n)


def test_margetson_simulated_tables(entries):
    for entry, x in entries(r"margetson\.table.*", 120):
        table, name = int(entry["id"][len("margetson.table")]), last_word(entry)
        draws = pivots(x["N"])[1 - table % 2]
        error = entry["standard_error"] * math.sqrt(1 + x["replicates"] / draws.size)
        agree(entry, margetson.moment(name, draws), rtol=0, atol=4 * error)
    for entry, x in entries(r"margetson\.bias.*", 5):
        ratio = np.exp(pivots(x["N"])[0])
        agree(entry, ratio.mean(), rtol=0, atol=4 * ratio.std() / math.sqrt(ratio.size) + 1e-4)


def test_margetson_simulated_quantiles_and_coverage(entries):
    for entry, x in entries(r"margetson\.pivot_quantiles.*", 10):
        draws, p = pivots(x["N"])[int("scale" in entry["id"])], np.array(x["p"])
        below = np.mean(draws[:, None] <= entry["recomputed"], axis=0)
        assert np.all(abs(below - p) < 4.2 * np.sqrt(p * (1 - p) / draws.size)), entry["id"]
    for entry, x in entries(r"margetson\.coverage.*", 10):
        row = int("scale" in entry["id"])
        draws, shares = pivots(x["N"])[row], {}
        for p in (0.95, 0.99, 0.975):
            high, low = _pivot_quantiles(x["N"], p, "margetson", 0, 0)[row]
            shares[p] = [np.mean(draws <= high), np.mean(draws >= low)]
        ours = [*shares[0.95], *shares[0.99], sum(shares[0.95]) - 1, sum(shares[0.975]) - 1]
        p = np.array(entry["recomputed"])
        assert np.all(abs(ours - p) < 4.2 * np.sqrt(p * (1 - p) / draws.size)), entry["id"]


def test_margetson_coverage_of_the_bound(entries):
    trials = 2000
    for entry, x in entries(r"margetson\.bound_coverage.*", 4):
        both = Weibull(*x["load_M_Y0_YT"]), Weibull(*x["strength_M_X0_XT"])
        for method, p in zip(("integrate", "normal"), entry["recomputed"], strict=True):
            with collect_warnings():
                ours = margetson.coverage(*both, x["N"], trials, limits="margetson", method=method)
            assert abs(ours - p) < 4 * math.sqrt(p * (1 - p) / trials)


def rupture(x):
    profile = rel.LoadProfile.proof_test(
        x["S1"],
        x.get("S2") or x["S1"] + x["dS"],
        start=x["t2"],
        dwell=x["dwell"],
        rate=x["L1"],
        proof_rate=x["L2"],
        unloading_rate=-x["L3"],
    )
    return rel.StressRupture(profile, exponent=x["rho"], ramp_rate=x["L1"]), profile.time[1:]


def test_woodward_runs(entries):
    quantities = {
        "times": lambda fibres, ends, x: ends,
        "thresholds": lambda fibres, ends, x: fibres.screened_strength(ends),
        "fraction_failed": lambda fibres, ends, x: fibres.life(Weibull(5, 20)).cdf(ends),
        "fractions": lambda fibres, ends, x: fibres.life_used(x["ramp_strength"]),
        "failure_time": lambda fibres, ends, x: fibres.failure_time(x["ramp_strength"]),
    }
    for entry, x in entries(rf"woodward\.run.*\.({'|'.join(quantities)})", 34):
        agree(entry, quantities[last_word(entry)](*rupture(x), x), rtol=1e-8)


def test_woodward_without_a_proof_test(entries):
    fibres = rel.StressRupture(rel.LoadProfile([0, 17.625], [0, 14.1]), exponent=40, ramp_rate=0.8)
    for entry, x in entries(r"woodward\.x.*", 14):
        method = fibres.intrinsic_strength if last_word(entry) == "A" else fibres.failure_time
        agree(entry, method(x["ramp_strength"]), rtol=1e-8)
    ((entry, _),) = entries(r"woodward\.appA", 1)
    for loads in ([12, 12, 8, 8], [8, 8, 12, 12]):
        steps = rel.StressRupture(
            rel.LoadProfile([0, 50, 50, 100], loads), exponent=40, ramp_rate=1
        )
        agree(entry, steps.equivalent_time(12, 100), rtol=1e-9)
    for entry, x in entries(r"woodward\.ineffective\.(sign_fixed|half)", 2):
        length = rel.ineffective_length(
            fibre_fraction=x["Vf"],
            fibre_modulus=x["Ef"],
            shear_modulus=x["Gm"],
            efficiency=x["phi"],
            factor=0.5 if last_word(entry) == "half" else 1,
        )
        agree(entry, length)


def test_woodward_nine_cases(entries):
    for entry, x in entries(r"woodward\.first_failure\.case\d", 9):
        (fibres, ends), strength = rupture(x), Weibull(x["alpha"], x["beta"])
        wait = fibres.first_failure(strength, x["n_initial"], after=ends[-1])
        agree(entry, wait.ppf(x["p"]), rtol=1e-7)
        assert_allclose(wait.cdf(entry["recomputed"]), x["p"], rtol=1e-7)
        assert_allclose(fibres.screened_strength(ends[-1]), entry["threshold_strength"])
        assert_allclose(fibres.life(strength).availability(ends[-1]), entry["fraction_surviving"])


def thickness(central_factor):
    """Heer and Yang's eq. 49."""
    coupon = heer_yang.COUPON
    k, d = coupon.modulus, heer_yang.DIAMETER
    unit = 2 * coupon.scale * special.gamma(1 + 1 / k) / (d * (np.pi * d**2) ** (1 / k))
    return (1000 * central_factor / unit) ** (k / (k - 1))


def test_heer_material_and_proof_test(entries):
    coupon, vessel = heer_yang.COUPON, heer_yang.vessel(1e-6, 0)
    lost = vessel.design(1, 1).parts_lost
    hold = rel.Exposure(1000, 100, heer_yang.TITANIUM)
    values = {
        "k": coupon.modulus,
        "x0": coupon.scale,
        "U": heer_yang.TITANIUM.ratio(360),
        "q": vessel.design(1, [0.85, 1, 1.2]).parts_lost,
        "p0": lost / (1 + lost),
        "eq26": [heer_yang.TITANIUM.life(1000 / 1900), rel.residual_strength(1900, hold)],
    }
    for entry, _ in entries(rf"heer\.({'|'.join(values)})", 6):
        agree(entry, values[last_word(entry)], rtol=1e-8)
    for entry, x in entries(r"heer\.pf\..*", 3):
        agree(entry, vessel.design(thickness(x["nu"]), x["eps"]).failure_probability, rtol=1e-6)
    ((entry, x),) = entries(r"heer\.eq14_vs_16", 1)
    for stresses, expected in zip(([1, 1], [1, 0]), entry["recomputed"][1:3], strict=True):
        part = rel.weakest_link_strength(
            Weibull(x["k"], 1), coupon_volume=1, volumes=1, stresses=stresses
        )
        assert_allclose(part.cdf(x["S_over_x0"]), expected, rtol=1e-6)


def test_heer_cycles_then_hold(entries):
    cycles = rel.Exposure(Normal(1300, 50), 100, rel.LifeCurve.power(0.05))
    hold = rel.Exposure(Normal(1250, 50), 1, rel.LifeCurve([1], [0.8]))
    strength = Truncated(Weibull(10, 2000), 1500)
    first = rel.failure_probability(rel.equivalent_load(cycles), strength)
    total = rel.failure_probability(rel.equivalent_load(cycles, hold), strength)
    ours = [first, total, (total - first) / (1 - first)]
    agree(entries(r"heer\.eq36", 1)[0][0], ours, rtol=0, atol=1e-6)  # Given to six decimals.


def test_heer_table_1(entries):
    @functools.cache
    def optimum(gamma, beta, level, limit):
        design = rel.lightest_design(heer_yang.vessel(gamma, beta, level), limit)
        assert (1 - 1e-6) * limit < design.cost <= limit
        cells = (*heer_yang.cells(design), design.failure_probability)
        return dict(zip(("h", "eps", "S0", "nu", "pf"), cells, strict=True))

    for entry, x in entries(r"heer\.table1\.standard.*", 6):
        agree(entry, optimum(0, 0, 0, x["EC"])[last_word(entry)])
    for entry, x in entries(r"heer\.table1\.beta.*\.(h|eps|S0|nu|pf)", 140):
        agree(entry, optimum(x["gamma"], x["beta"], None, x["EC"])[last_word(entry)], rtol=1e-3)
    for entry, x in entries(r"heer\.table1.*at_printed_design", 28):
        design = heer_yang.vessel(x["gamma"], x["beta"]).design(thickness(x["nu"]), x["eps"])
        agree(entry, [design.size, design.failure_probability, design.cost])
