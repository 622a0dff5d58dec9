"""`psdextreme run --scheduler`, on a Dask cluster of this machine."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from psdextreme import History
from psdextreme.cli.main import main
from psdextreme.io import write_history


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_gives_the_same_design_loads(tmp_path):
    distributed = pytest.importorskip("distributed")
    for number, peak in enumerate(np.random.default_rng(0).gumbel(30, 4, 6)):
        write_history(tmp_path / "runs" / f"{number}.h5", History(peak * np.hanning(51), 10.0))
    case = tmp_path / "case.toml"
    case.write_text('[[condition]]\nruns.files = "runs"\n')

    def rows(*flags):
        outcome = CliRunner().invoke(main, ["run", str(case), "--json", "--no-report", *flags])
        assert outcome.exit_code == 0, outcome.stderr
        return json.loads(outcome.stdout)["rows"]

    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path / "dask"),
        silence_logs=50,
    ) as cluster:
        assert rows("--scheduler", cluster.scheduler_address) == rows()
        (worker,) = cluster.workers.values()
        assert worker.state.executed_count > 0
