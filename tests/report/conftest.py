import numpy as np
import pytest

from aurora_bench import Result
from aurora_bench.results.result import pack_counts


@pytest.fixture(scope="session")
def altered(tiny_result):
    """Makes a result with `extra` more insertions in each utterance of the chosen sets."""

    def make(name, extra=0, sets="AC", **changes):
        more = np.outer([cell.set in sets for cell in tiny_result.cells], np.resize(extra, 16))
        content = tiny_result.model_dump() | {"system": name, **changes}
        content["utterances"]["errors"] = pack_counts(tiny_result.errors + more)
        for cell, added in zip(content["cells"], more.sum(axis=1).tolist(), strict=True):
            cell["insertions"] += added
        rates = 100 * (tiny_result.errors + more).sum(axis=1) / tiny_result.words.sum(axis=1)
        content["wer"] = {m: {k: float(w @ rates) for k, w in tiny_result.weights(m).items()} for m in tiny_result.wer}
        return Result.model_validate(content)

    return make
