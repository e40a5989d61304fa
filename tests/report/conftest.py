import numpy as np
import pytest

from aurora_bench import Result
from aurora_bench.results.packing import pack_counts


@pytest.fixture(scope="session")
def altered(tiny_result):
    """Makes a copy of the tiny result under another system's name, with any other fields changed.

    `extra` insertions are added to each utterance of the chosen sets; a list is repeated over the utterances.
    """

    def make(name, extra=0, sets="AC", data_id=None, **changes):
        is_chosen = [cell.set in sets for cell in tiny_result.cells]
        added = np.outer(is_chosen, np.resize(extra, tiny_result.utterances.count))  # (cells, utterances)
        errors = tiny_result.errors + added
        cell_wer = 100 * errors.sum(axis=1) / tiny_result.words.sum(axis=1)

        content = tiny_result.model_dump() | {"system": name, **changes}
        if data_id is not None:
            content["data"]["id"] = data_id
        content["utterances"]["errors"] = pack_counts(errors)
        for cell, insertions in zip(content["cells"], added.sum(axis=1).tolist(), strict=True):
            cell["insertions"] += insertions
        for mode in tiny_result.wer:
            averages = tiny_result.weights(mode)
            content["wer"][mode] = {column: float(weights @ cell_wer) for column, weights in averages.items()}
        return Result.model_validate(content)

    return make
