"""A user's `train`: the seeds, threads and child processes that it runs with, and its state as arrays for the cache.

A state is a dict of arrays or tensors. Numbers, strings, None, and dicts, lists and tuples of all these may be in it
too. Each comes back as what it was; tensors come back on the CPU.
"""

import importlib.util
import json
import multiprocessing
import os
import random
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.plugins.sources import Sources
from aurora_bench.threads import torch_threads

_LAYOUT = "layout"  # the array that holds, as JSON, which of the others goes where
_DEEPEST = 20
_ADVICE = "Return a dict of arrays or tensors, such as a network's state_dict()"


def _seed_generators(restoring: ExitStack) -> None:
    restoring.callback(random.setstate, random.getstate())
    restoring.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        restoring.callback(torch.set_rng_state, torch.get_rng_state())
        torch.manual_seed(0)


def _allow_child_processes(restoring: ExitStack) -> None:
    """Only a forked child has the user's file. A Dask worker is a daemon, which may have no children at all."""
    if sys.platform == "linux":
        start_method = multiprocessing.get_start_method(allow_none=True)
        restoring.callback(multiprocessing.set_start_method, start_method, force=True)
        multiprocessing.set_start_method("fork", force=True)
    process = multiprocessing.current_process()
    if process.daemon:
        process.daemon = False
        restoring.callback(setattr, process, "daemon", True)


@contextmanager
def training_surroundings(sources: Sources | None, threads: int) -> Iterator[None]:
    """The global generators of Python, NumPy and torch are seeded, and a `DataLoader` can have workers.

    Load the user's file within the block, so that a network that is made at its top is seeded too.
    """
    uses_torch = sources is not None and "torch" in sources.other_packages
    if uses_torch and importlib.util.find_spec("torch"):
        importlib.import_module("torch")
    with ExitStack() as restoring:
        _seed_generators(restoring)
        restoring.enter_context(torch_threads(threads))
        restoring.enter_context(threadpool_limits(threads))
        _allow_child_processes(restoring)
        yield


def process_seconds() -> float:
    """CPU time so far, of all threads and of the child processes that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _is_tensor(value: object) -> bool:
    return hasattr(value, "detach") and hasattr(value, "dtype")


def _tensor_values(tensor: Any, place: str) -> Array:
    tensor = tensor.detach().cpu().resolve_conj()
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy lacks most of these types
        tensor = tensor.float()
    try:
        return tensor.numpy()
    except (TypeError, RuntimeError) as error:
        raise InputError(f"{place} is a tensor that cannot be stored: {error}") from None


def _add_array(values: Array, place: str, arrays: dict[str, Array]) -> str:
    """Returns the name that it gets."""
    require(values.dtype.kind in "biufcSU", f"{place} is an array of {values.dtype}, which cannot be stored. {_ADVICE}")
    require(
        values.dtype.kind not in "fc" or not np.isnan(values).any(), f"{place} holds NaN. Has the training diverged?"
    )
    name = str(len(arrays))
    arrays[name] = np.array(values)
    return name


def _layout_of(value: Any, place: str, arrays: dict[str, Array], depth: int = 0) -> list[Any]:
    """The value's kind, followed by what it takes to build it again. Its arrays are added to `arrays`."""
    require(depth < _DEEPEST, f"the state holds itself, or is nested over {_DEEPEST} deep")
    if _is_tensor(value):
        dtype = str(value.dtype).removeprefix("torch.")
        return ["tensor", _add_array(_tensor_values(value, place), place, arrays), dtype]
    if isinstance(value, np.ndarray):
        return ["array", _add_array(value, place, arrays)]
    if isinstance(value, np.generic):
        return ["scalar", _add_array(np.asarray(value), place, arrays)]
    if isinstance(value, float | complex):
        return ["number", _add_array(np.asarray(value), place, arrays)]
    if isinstance(value, str | int | None):
        return ["plain", value]
    if isinstance(value, Mapping):
        items = []
        for key, item in value.items():
            require(isinstance(key, str | int | np.integer), f"{place} has the key {key!r:.60}, not a text or a number")
            plain_key = key.item() if isinstance(key, np.generic) else key
            items.append([plain_key, _layout_of(item, f"{place}[{plain_key!r}]", arrays, depth + 1)])
        return ["dict", items]
    if type(value) in (list, tuple):
        members = [_layout_of(item, f"{place}[{index}]", arrays, depth + 1) for index, item in enumerate(value)]
        return [type(value).__name__, members]
    raise InputError(f"{place} is a {type(value).__name__}, which cannot be stored. {_ADVICE}")


def packed(state: object) -> dict[str, Array]:
    """The state as arrays by name. Raises `InputError` if it cannot be stored, or holds NaN."""
    require(isinstance(state, Mapping), f"returned {type(state).__name__}, which cannot be stored. {_ADVICE}")
    arrays: dict[str, Array] = {}
    layout = _layout_of(state, "state", arrays)
    return {**arrays, _LAYOUT: np.frombuffer(json.dumps(layout).encode(), np.uint8)}


def _built(layout: list[Any], arrays: Mapping[str, Array]) -> Any:
    match layout:
        case ["tensor", name, dtype]:
            import torch

            return torch.from_numpy(arrays[name].copy()).to(getattr(torch, dtype))
        case ["array", name]:
            return arrays[name].copy()
        case ["scalar", name]:
            return arrays[name][()]
        case ["number", name]:
            return arrays[name].item()
        case ["dict", items]:
            return {key: _built(item, arrays) for key, item in items}
        case ["list", members]:
            return [_built(member, arrays) for member in members]
        case ["tuple", members]:
            return tuple(_built(member, arrays) for member in members)
    return layout[1]


def unpacked(arrays: Mapping[str, Array]) -> dict[Any, Any]:
    """The state that `packed` was given. It shares no memory with `arrays`."""
    return _built(json.loads(arrays[_LAYOUT].tobytes()), arrays)
