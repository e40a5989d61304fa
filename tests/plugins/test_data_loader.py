"""A `DataLoader`'s workers in a user's `train`, where processes start as they do from Python 3.14 on."""

import multiprocessing
import sys

import pytest

import aurora_bench

from support import write

ENHANCER = """
import torch

def collate(items):
    return [torch.tensor(len(item.noisy)) for item in items]

def train(pairs):
    loader = torch.utils.data.DataLoader(pairs[:4], batch_size=2, num_workers=1, collate_fn=collate)
    return {"items": sum(map(len, loader))}

def enhance(signal, rate, state):
    assert state["items"] == 4
    return signal
"""


@pytest.fixture
def forkserver():
    before = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("forkserver", force=True)
    yield
    multiprocessing.set_start_method(before, force=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_its_workers_find_the_functions_of_the_users_file(tmp_path, tiny, forkserver):
    pytest.importorskip("torch", reason="needs the extra 'neural'")
    system = write(tmp_path / "loading.py", ENHANCER)
    assert aurora_bench.run(system, tiny, training="clean", test_only=True, jobs=1).cells
    assert multiprocessing.get_start_method() == "forkserver"
