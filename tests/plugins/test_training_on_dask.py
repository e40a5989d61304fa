"""Users' `train` on a Dask cluster."""

from distributed import LocalCluster

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.plugins.plugin import find_plugin

from plugins.trainees import ENHANCER, SCORING_MODEL, measure, noting, own_file
from support import counts


def test_an_enhancer_and_an_acoustic_model_give_what_they_give_here(tmp_path, minute, diary):
    """The worker is a thread of this process, so that the diary shows where `train` ran. Tasks are pickled as ever."""
    in_a_worker = "import threading\n    diary.on_dask.append('Dask' in threading.current_thread().name)\n    diary.tr"
    enhancer = own_file(tmp_path / "wiener.py", ENHANCER.replace("diary.tr", in_a_worker))
    model = own_file(tmp_path / "gaussians.py", noting(SCORING_MODEL).replace("diary.tr", in_a_worker))
    diary.on_dask = []
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options)
    with cluster, Bench(scheduler=cluster.scheduler_address) as bench:
        dataset = bench.dataset(load_protocol(minute))
        there = bench.measure(find_plugin(enhancer), dataset, "clean", str(model))
    assert diary.on_dask == [True] * 2
    here = measure(enhancer, minute, backend=str(model), fresh=True)
    assert diary.on_dask[2:] == [False] * 2
    assert counts(there) == counts(here)
