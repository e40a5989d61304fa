"""WER for each value of a column of the corpus's list, such as an accent, or for each speaker.

A subgroup's WER is its errors over its words, both summed over the cells with the weights of the overall WER. So the
subgroups' WERs, weighted by their words, average to the overall one.
"""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.results.analysis import Difference, with_holm
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate, Jackknife, Measured

SPEAKER = "speaker"
NOT_GIVEN = "(not given)"


def _speakers_recur(result: Result) -> bool:
    return len(result.utterances.speakers) < result.utterances.count


def grouping_columns(result: Result) -> dict[str, list[str]]:
    """The columns by which the result's utterances can be grouped, with each utterance's value. "" is no value."""
    columns = result.columns
    if any(result.utterances.speakers) and _speakers_recur(result):
        columns[SPEAKER] = result.speakers
    return columns


def find_column(result: Result, name: str) -> str:
    """The title of the column that `--by NAME` means, in whatever case it was written."""
    columns = grouping_columns(result)
    unique_columns = [*result.utterances.unique_columns, *([] if _speakers_recur(result) else [SPEAKER])]
    titles = [*columns, *unique_columns]
    matches = [name] if name in titles else [title for title in titles if title.casefold() == name.casefold()]
    if not matches:
        require(name.casefold() != SPEAKER, f"--by {name}: the speakers of {result.protocol} are not known")
        require(columns, f"--by {name}: the list of {result.protocol} has no columns to group by")
        raise unknown(f"column of {result.protocol},", name, columns)
    if matches[0] in unique_columns:
        raise InputError(
            f"--by {name}: it has too many different values to make groups of utterances. "
            "`Result.utterance_frame()` has each utterance's errors"
        )
    return matches[0]


class _WeightedCounts(NamedTuple):
    """Each of shape (utterances,), in one training mode."""

    words: Array
    errors: Array
    words_said: Array  # each counted once, in however many cells it is tested


def _weighted_counts(result: Result, mode: Mode) -> _WeightedCounts:
    """The scale of the weights is such that no word counts less than once."""
    cell_weights = result.weights(mode)[OVERALL]
    weights = cell_weights / result.words.sum(axis=1)
    words = weights @ result.words
    words_said = result.words[cell_weights > 0].max(axis=0) // result.runs
    scale = np.max(words_said[words > 0] / words[words > 0])
    return _WeightedCounts(scale * words, scale * weights @ result.errors, words_said)


@dataclass(frozen=True)
class Subgroup:
    """The scored utterances that have one value in a column."""

    value: str
    members: Array  # their indices
    speakers: list[str]  # of each of them
    counts: _WeightedCounts  # of all the result's utterances

    @property
    def speaker_count(self) -> int | None:
        """None if some are not known."""
        return None if "" in self.speakers else len(set(self.speakers))

    @property
    def words(self) -> int:
        return int(self.counts.words_said[self.members].sum())

    def jackknife(self) -> Jackknife:
        return Jackknife(self.counts.words[None, self.members], self.speakers)

    def replicates(self, jackknife: Jackknife) -> Array:
        return jackknife.cell_wers(self.counts.errors[None, self.members])[0]

    def wer_with_interval(self) -> Estimate:
        jackknife = self.jackknife()
        return _unless_too_few(jackknife.wer(self.replicates(jackknife)))


def _unless_too_few(estimate: Estimate) -> Estimate:
    """A few utterances that happen to agree show no spread, which is no proof: their interval is then endless."""
    if estimate.value != 0 and np.isclose(estimate.low, estimate.high):
        return Estimate(estimate.value, -np.inf, np.inf)
    return estimate


def _sort_key(value: str) -> tuple[bool, str]:
    """Numbers in a value count as numbers, so that "s2" comes before "s10". No value comes last."""
    return value == "", re.sub(r"\d+", lambda number: number[0].zfill(20), value.casefold())


def _subgroups(result: Result, column: str, counts: _WeightedCounts, is_tested: Array) -> list[Subgroup]:
    values = grouping_columns(result)[column]
    speakers = result.speakers
    members_of: dict[str, list[int]] = {}
    for index in np.flatnonzero(is_tested).tolist():
        members_of.setdefault(values[index], []).append(index)
    groups = [
        Subgroup(value if value else NOT_GIVEN, np.array(members), [speakers[index] for index in members], counts)
        for value, members in sorted(members_of.items(), key=lambda item: _sort_key(item[0]))
    ]
    return [group for group in groups if group.words]


def subgroups(result: Result, column: str, mode: Mode) -> list[Subgroup]:
    """One for each value that has scored words, in the order of the values."""
    counts = _weighted_counts(result, mode)
    return _subgroups(result, column, counts, is_tested=counts.words + counts.errors > 0)


def keeper_of_columns(first: Result, second: Result) -> Result:
    """Of two results of the same data, the one with more of the list's columns. An earlier release kept none."""
    return max(first, second, key=lambda result: len(result.utterances.columns))


def subgroup_differences(first: Result, second: Result, column: str, mode: Mode) -> list[Difference]:
    """A paired test in each subgroup. The p-values allow for their number (Holm)."""
    first_counts = _weighted_counts(first, mode)
    second_counts = _weighted_counts(second, mode)
    is_tested = first_counts.words + first_counts.errors + second_counts.errors > 0
    differences = []
    for group in _subgroups(keeper_of_columns(first, second), column, first_counts, is_tested):
        jackknife = group.jackknife()
        first_wer = Measured(group.replicates(jackknife))
        second_wer = Measured(replace(group, counts=second_counts).replicates(jackknife))
        change = _unless_too_few(jackknife.difference(first_wer, second_wer))
        differences.append(Difference(mode, column, group.value, first_wer.value, second_wer.value, change, change.p))
    return with_holm(differences)
