"""The library inside someone else's program."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal

import psdextreme as px
from psdextreme import _jit, _threads


def chain(seed):
    rng = np.random.default_rng(seed)
    transfer = px.Transfer(np.linspace(1, 20, 40), 1 + 0.01 * rng.random((40, 3, 2)))
    response = px.response_psd(transfer, px.Spectrum([1, 20], np.ones((2, 2))))
    record = px.synthesize(response, 20.0, 100.0, rng=seed)
    return np.append(px.limit_load(response, 10.0).ppf(0.99), record.values.max(axis=0))


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_loads_nothing_heavy():
    heavy = "{'numba', 'matplotlib', 'h5py'}"
    assert python(f"import sys, psdextreme; print({heavy} & set(sys.modules))") == "set()"


def test_threads_give_what_one_does():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(chain, range(8))), [chain(seed) for seed in range(8)])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_child_process_gives_what_its_parent_does(method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    spectrum = px.Spectrum([1, 20], [[1, 1], [1, 0]])
    here = px.limit_load(spectrum, 10.0)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context(method)) as pool:
        there = pool.submit(px.limit_load, spectrum, 10.0).result(timeout=300)
    assert_allclose(there.ppf(0.99), here.ppf(0.99), rtol=1e-12)


def test_no_global_state_changes():
    chain(0)

    def state():
        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        legacy = np.random.get_state()[1].tolist()  # noqa: NPY002
        return np.geterr(), list(warnings.filters), dict(os.environ), pools, legacy

    before = state()
    chain(1)
    assert state() == before


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS", None])
def test_a_callers_thread_limit_holds(variable, monkeypatch):
    monkeypatch.delenv("PSDEXTREME_NUM_THREADS", raising=False)
    if variable:
        monkeypatch.setenv(variable, "1")
    with threadpoolctl.threadpool_limits(None if variable else 1):
        assert _threads.thread_count() == 1


@pytest.mark.parametrize("home", ["writable", "blocked"])
def test_kernels_run_where_the_package_cannot_be_written(home, tmp_path):
    """Files in the place of the cache folders stop even a user who may write anywhere."""
    copy = shutil.copytree(
        Path(_jit.__file__).parent,
        tmp_path / "psdextreme",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    if home == "blocked":
        (tmp_path / "cache").touch()
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    code = (
        "import numpy as np; from psdextreme.extremes._slepian import noise;"
        "print(noise.__file__, noise.by_row(np.ones((16, 16), np.float32)).sum())"
    )
    assert python(code, cwd=tmp_path, env=environment).split() == [
        str(copy / "extremes" / "_slepian" / "noise.py"),
        "512.0",
    ]
