"""Campaigns: executors, bad files, resuming and progress."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from psdextreme import scan
from psdextreme.errors import InputError, collect_warnings
from psdextreme.io import SkippedFileWarning, workers


def write(path, seed, n=2000, **storage):
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal((n, 2)), axis=0)
    lines[n // 30 :] = 0
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("loads", data=np.fft.irfft(lines, n, axis=0), **storage)
        dataset.attrs.update(sample_rate=100.0, names=["fx", "fy"], units=["N", "N"])
    return path


@pytest.fixture
def files(tmp_path):
    return [write(tmp_path / f"run{seed}.h5", seed) for seed in range(6)]


class Recording(Executor):
    """Runs each task at once, and notes its file."""

    def __init__(self):
        self.files = []

    def submit(self, work, task):
        self.files.append(task.source.name)
        future = Future()
        future.set_result(work(task))
        return future


def assert_same(found, expected):
    for name, value in vars(expected).items():
        if not name.startswith("_"):
            assert_array_equal(getattr(found, name), value, err_msg=name)
    if expected.block:
        assert_array_equal(found.block_maxima("abs"), expected.block_maxima("abs"))


def test_threads_give_identical_results_and_stay_usable(files):
    expected = scan(files, block=5, executor=Recording())
    assert_same(scan(files, block=5), expected)
    with ThreadPoolExecutor(3) as pool:
        assert_same(scan(files, block=5, executor=pool), expected)
        assert pool.submit(abs, -1).result() == 1


def test_processes_need_no_main_guard_and_stop_quietly(files, tmp_path):
    expected = scan(files)
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, psdextreme, psdextreme.io.campaign\n"
        "print('started')\n"
        "psdextreme.io.campaign.needs_processes = lambda *_: True\n"
        "print(psdextreme.scan('run*.h5').std.tobytes().hex(), 'numba' in sys.modules)\n"
        "try: psdextreme.scan(['absent.h5'] + ['run*.h5'] * 20)\n"
        "except ValueError: print('refused')\n"
    )
    environment = {**os.environ, "PSDEXTREME_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.split() == ["started", expected.std.tobytes().hex(), "False", "refused"]
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    files = [write(tmp_path / f"run{seed}.h5", seed) for seed in range(12)]
    expected = scan(files, block=5)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path / "dask"),
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        pids, killed, gate = client.run(os.getpid), [], tmp_path / "go on"

        def hold_after_one_file():
            from psdextreme.io import scan_task

            summaries, begun = scan_task._summaries, []

            def held(task):
                deadline = time.monotonic() + 120
                while begun and not gate.exists() and time.monotonic() < deadline:
                    time.sleep(0.01)
                begun.append(task)
                return summaries(task)

            scan_task._summaries = held

        def kill_a_busy_worker(done, total):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if done and busy and not killed:
                os.kill(pids[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.append(done)
                gate.touch()

        client.run(hold_after_one_file)
        assert_same(scan(files, block=5, executor=client, progress=kill_a_busy_worker), expected)
        assert killed == [1]
        assert set(pids.values()) - set(client.run(os.getpid).values())

        write(files[0], 99)
        assert_same(scan(files[:3], executor=cluster.scheduler_address), scan(files[:3]))


def test_a_dead_pool_names_a_file(files):
    class Dead(Executor):
        def submit(self, work, task):
            future = Future()
            future.set_exception(BrokenProcessPool())
            return future

    with pytest.raises(ChildProcessError, match=r"worker died.*run\d\.h5"):
        scan(files, executor=Dead(), skip_bad=True)


def test_a_missing_extra_is_named(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ModuleNotFoundError, match=r"psdextreme\[dask\]"):
        scan(files, executor="no address")


def truncate(path):
    path.write_bytes(path.read_bytes()[:20_000])


def spoil_a_chunk(path):
    write(path, 0, chunks=(200, 2), compression="gzip")
    with h5py.File(path) as file:
        offset = file["loads"].id.get_chunk_info(7).byte_offset
    with path.open("r+b") as file:
        file.seek(offset + 20)
        file.write(bytes(100))


@pytest.mark.parametrize(
    "damage", [truncate, spoil_a_chunk, os.remove, lambda path: path.write_bytes(b"")]
)
def test_a_bad_file_fails_the_scan_unless_it_is_left_out_on_request(files, damage):
    expected = scan(files[:2] + files[3:])
    damage(files[2])
    with pytest.raises(InputError, match=r"(?s)run2\.h5.*skip_bad"):
        scan(files)
    with pytest.warns(SkippedFileWarning, match=r"1 of 6 files.*run2\.h5"):
        found = scan(files, skip_bad=True)
    assert list(found.skipped) == list(found["fx"].skipped) == [str(files[2])]
    assert repr(found) == "<Statistics: 5 runs, 2 channels, 1 file left out>"
    assert_array_equal(found.max, expected.max)
    with pytest.raises(InputError, match="no file could be read"):
        scan(files[2], skip_bad=True)


def test_a_file_that_changes_meanwhile_is_refused(files, monkeypatch):
    perform = workers.perform
    monkeypatch.setattr(workers, "perform", lambda t: (perform(t), write(t.source, 9, 3000))[0])
    with pytest.raises(InputError, match=r"run0\.h5: the file changed"):
        scan(files[0])


def test_inputs_are_opened_read_only(files):
    before = [(path.read_bytes(), path.stat().st_mtime_ns) for path in files]
    with h5py.File(files[0], "r"):  # HDF5 would refuse to open it for writing as well.
        scan(files)
    assert [(path.read_bytes(), path.stat().st_mtime_ns) for path in files] == before


def test_an_interrupted_campaign_resumes(files, tmp_path):
    options = {"block": 5, "companions": True}

    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan(files, checkpoint=tmp_path / "kept", progress=interrupt, **options)
    executor, seen = Recording(), []
    found = scan(
        files,
        checkpoint=tmp_path / "kept",
        executor=executor,
        progress=lambda *counts: seen.append(counts),
        **options,
    )
    expected = scan(files, **options)
    assert len(executor.files) == 2
    assert seen == [(4, 6), (5, 6), (6, 6)]
    assert_same(found, expected)
    assert_array_equal(found.companions("fy"), expected.companions("fy"))


def test_resuming_notices_changed_files_options_and_damaged_entries(files, tmp_path):
    def redone(**options):
        executor = Recording()
        found = scan(files, checkpoint=tmp_path / "kept", executor=executor, **options)
        assert_same(found, scan(files, **options))
        return executor.files

    assert len(redone()) == 6
    assert redone() == []
    status = files[3].stat()
    write(files[3], 77)
    os.utime(files[3], ns=(status.st_atime_ns, status.st_mtime_ns))
    assert files[3].stat().st_size == status.st_size
    assert redone() == ["run3.h5"]
    first, second, *_ = (tmp_path / "kept").iterdir()
    first.write_bytes(first.read_bytes()[:300])
    second.write_bytes(b"")
    assert len(redone()) == 2
    assert len(redone(start=1.0)) == len(redone(channels="fy")) == 6


def test_the_readers_warnings_come_once_and_survive_resuming(files, tmp_path):
    for _ in range(2):
        with collect_warnings() as found:
            scan(files, sample_rate=50.0, checkpoint=tmp_path / "kept")
        (warning,) = found
        assert type(warning).__name__ == "FileWarning"
        assert "5 other files" in str(warning)


def test_a_checkpoint_must_be_a_folder(files):
    with pytest.raises(InputError, match="must be a folder"):
        scan(files, checkpoint=files[0])
