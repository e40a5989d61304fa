"""An explanation as one page that needs no other file."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from aurora_bench.report.explain.timeline import Timeline, timeline
from aurora_bench.report.pages import render
from aurora_bench.scoring.significance import ALPHA, Estimate
from aurora_bench.studies.explaining import examples
from aurora_bench.studies.explaining.explanation import Explanation, cell_name
from aurora_bench.studies.explaining.tallies import WordErrors

logger = logging.getLogger(__name__)

_MEDIA_BYTES = 9_000_000  # which keeps the page under 10 MB
_MOST_WORDS = 40
_MOST_SPEAKERS = 300


class WordRow(NamedTuple):
    word: str
    systems: list[WordErrors]

    @property
    def change(self) -> int:
        return self.systems[-1].total - self.systems[0].total


def _word_rows(explanation: Explanation) -> list[WordRow]:
    """Those with the most errors first or, for two systems, those on which the second gains most."""
    words = sorted({word for table in explanation.by_word for word in table})
    rows = [WordRow(word, [table[word] for table in explanation.by_word]) for word in words]
    return sorted(rows, key=lambda row: (row.change, -row.systems[0].total))


def _shown_words(rows: Sequence[WordRow], is_duel: bool) -> list[WordRow]:
    if is_duel and len(rows) > _MOST_WORDS:
        return [*rows[: _MOST_WORDS // 2], *rows[-_MOST_WORDS // 2 :]]
    return list(rows[:_MOST_WORDS])


def _timelines(explanation: Explanation, letters: Sequence[str]) -> list[Timeline]:
    """Those of the examples that fit into the page."""
    timelines = []
    room = _MEDIA_BYTES
    for example in explanation.examples:
        candidate = timeline(example, letters, explanation.rate)
        if candidate.size <= room:
            timelines.append(candidate)
            room -= candidate.size
    if left_out := len(explanation.examples) - len(timelines):
        logger.info(
            "%d of the %d utterances are left out, to keep the page under 10 MB", left_out, len(explanation.examples)
        )
    return timelines


def _verdict(change: Estimate) -> str:
    """The letter of the better system, or "" if the test cannot tell."""
    if change.p >= ALPHA:
        return ""
    return "A" if change.value > 0 else "B"


def explanation_page(explanation: Explanation) -> str:
    is_duel = len(explanation.results) == 2
    letters = ["A", "B"] if is_duel else [""]
    headings = {examples.WORST: "The worst utterances"}
    if is_duel:
        headings = {
            examples.SECOND_WINS: "Where B wins by most",
            examples.FIRST_WINS: "Where A wins by most",
            examples.WORST: "Where both fail",
        }
    timelines = _timelines(explanation, letters)
    word_rows = _word_rows(explanation)
    return render(
        "explain/page.html",
        explanation=explanation,
        results=explanation.results,
        is_duel=is_duel,
        letters=letters,
        words=_shown_words(word_rows, is_duel),
        word_count=len(word_rows),
        speakers=explanation.by_speaker[:_MOST_SPEAKERS],
        sections={
            heading: [shown for shown in timelines if shown.example.reason == reason]
            for reason, heading in headings.items()
        },
        left_out=len(explanation.examples) - len(timelines),
        cell_name=cell_name,
        verdict=_verdict,
    )


def summary_lines(explanation: Explanation) -> list[str]:
    """What the page is about, for a terminal."""
    conditions = (
        f"{len(explanation.cells)} conditions" if len(explanation.cells) > 1 else cell_name(explanation.cells[0])
    )
    lines = [f"After {explanation.mode} training, in {conditions}:"]
    for result, tally in zip(explanation.results, explanation.overall.tallies, strict=True):
        errors = tally.errors
        line = (
            f"  {result.label}: WER {errors.wer:.2f} %: {errors.words} words, {errors.substitutions} substitutions, "
            f"{errors.deletions} deletions, {errors.insertions} insertions"
        )
        if errors.insertions and not tally.unplaced:
            line += f" ({tally.outside} outside speech)"
        if result.runs > 1:
            line += f", in the first of its {result.runs} training runs"
        lines.append(line)
    if not explanation.disagreements:
        lines.append("The words give the stored counts, for every utterance.")
    return lines
