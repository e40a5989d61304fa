"""A result as pandas data frames."""

from typing import TYPE_CHECKING

import numpy as np
import pandas

from aurora_bench.arrays import Array

if TYPE_CHECKING:
    from aurora_bench.results.result import Result

_CONDITION = ["system", "protocol", "backend", "training", "set", "room", "noise", "snr"]


def cell_frame(result: "Result") -> pandas.DataFrame:
    common = {"system": result.label, "protocol": result.protocol, "backend": result.backend}
    rows = [
        common | cell.model_dump(exclude={"deviation", "by_run"}, exclude_defaults=True) | {"wer": cell.wer}
        for cell in result.cells
    ]
    return pandas.DataFrame(rows).astype({"snr": float})


def _was_tested(result: "Result") -> Array:
    """(cells, utterances). Where each cell has its own draw, an utterance without words shows only by its errors."""
    has_words = result.words > 0
    cells_have_their_own_draws = (has_words != has_words[0]).any()
    if cells_have_their_own_draws:
        return has_words | (result.errors > 0)
    return np.ones_like(has_words)


def utterance_frame(result: "Result") -> pandas.DataFrame:
    cells = cell_frame(result)
    conditions = cells[[column for column in _CONDITION if column in cells]]
    conditions = conditions.assign(scored=[result.data.scores(cell) for cell in result.cells])
    rows, columns = np.nonzero(_was_tested(result))
    ids = result.utterance_ids
    if ids is None:
        ids = [f"#{number}" for number in range(result.utterances.count)]
    frame = conditions.iloc[rows].reset_index(drop=True)
    frame["utterance"] = np.array(ids, object)[columns]
    frame["speaker"] = np.array(result.speakers, object)[columns]
    frame["words"] = result.words[rows, columns]
    frame["errors"] = result.errors[rows, columns]
    if (reference_errors := result.reference_errors) is not None:
        frame["reference_errors"] = reference_errors[rows, columns]
    for title, values in result.columns.items():
        frame[f"list.{title}" if title in frame else title] = np.array(values, object)[columns]
    return frame
