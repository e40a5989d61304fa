"""An explanation as one page that needs no other file."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from aurora_bench.report.explain.timeline import UtteranceTimeline, timeline
from aurora_bench.report.pages import render
from aurora_bench.report.several_results import distinct_names
from aurora_bench.report.wording import listed, training_name
from aurora_bench.results.analysis import has_noise, is_as_recorded
from aurora_bench.results.methods import audio_credits
from aurora_bench.scoring.significance import ALPHA
from aurora_bench.studies.explaining import examples
from aurora_bench.studies.explaining.explanation import Explanation, cell_name
from aurora_bench.studies.explaining.tallies import Group, WordErrors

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


def _timelines(explanation: Explanation, names: Sequence[str]) -> list[UtteranceTimeline]:
    """Those of the examples that fit into the page."""
    timelines = []
    room = _MEDIA_BYTES
    for example in explanation.examples:
        candidate = timeline(example, names, explanation.rate, is_as_recorded(explanation.results[0]))
        if candidate.size <= room:
            timelines.append(candidate)
            room -= candidate.size
    if left_out := len(explanation.examples) - len(timelines):
        logger.info(
            "%d of the %d utterances are left out, to keep the page under 10 MB", left_out, len(explanation.examples)
        )
    return timelines


def _winner(group: Group) -> int | None:
    """The index of the system with the lower WER in the group, or None if the test cannot tell."""
    if group.change is None or group.change.p >= ALPHA:
        return None
    return 0 if group.change.value > 0 else 1


def _wins(explanation: Explanation, system: int) -> str:
    """Where one of two systems is significantly better, such as "at 5 dB and 0 dB, and in car (set A)"; or ""."""
    places = []
    for preposition, groups in (("at", explanation.by_snr), ("in", explanation.by_noise)):
        names = [group.name for group in groups if _winner(group) == system]
        if names and len(groups) > 1:
            places.append(f"{preposition} {listed(names)}")
    return ", and ".join(places)


def _names(explanation: Explanation) -> list[str]:
    """The systems' labels, with their back ends only if nothing else tells them apart."""
    labels = [result.label for result in explanation.results]
    return labels if len(set(labels)) == len(labels) else distinct_names(explanation.results)


def _training(explanation: Explanation) -> str:
    """Such as "clean training"; "" where nothing was trained."""
    return training_name(explanation.mode) if not all(result.is_untrained for result in explanation.results) else ""


def explanation_page(explanation: Explanation) -> str:
    first = explanation.results[0]
    is_duel = len(explanation.results) == 2
    names = _names(explanation)
    headings = {examples.WORST: "The worst utterances"}
    if is_duel:
        headings = {
            examples.SECOND_WINS: f"Where {names[1]} wins by most",
            examples.FIRST_WINS: f"Where {names[0]} wins by most",
            examples.WORST: "Where both fail",
        }
    timelines = _timelines(explanation, names)
    word_rows = _word_rows(explanation)
    return render(
        "explain/page.html",
        explanation=explanation,
        results=explanation.results,
        is_duel=is_duel,
        names=names,
        wins=[_wins(explanation, system) for system in range(len(names))],
        training=_training(explanation),
        has_noise=has_noise(first),
        as_recorded=is_as_recorded(first),
        credits=audio_credits(first),
        words=_shown_words(word_rows, is_duel),
        word_count=len(word_rows),
        speakers=explanation.by_speaker[:_MOST_SPEAKERS],
        sections={
            heading: [shown for shown in timelines if shown.example.reason == reason]
            for reason, heading in headings.items()
        },
        left_out=len(explanation.examples) - len(timelines),
        cell_name=cell_name,
        winner=_winner,
    )


def summary_lines(explanation: Explanation) -> list[str]:
    """What the page is about, for a terminal."""
    conditions = (
        f"{len(explanation.cells)} conditions" if len(explanation.cells) > 1 else cell_name(explanation.cells[0])
    )
    training = _training(explanation)
    lines = [f"After {training}, in {conditions}:" if training else f"In {conditions}:"]
    names = _names(explanation)
    for name, result, tally in zip(names, explanation.results, explanation.overall.tallies, strict=True):
        errors = tally.errors
        line = (
            f"  {name}: WER {errors.wer:.2f} %: {errors.words} words, {errors.substitutions} substitutions, "
            f"{errors.deletions} deletions, {errors.insertions} insertions"
        )
        if errors.insertions and not tally.unplaced:
            line += f" ({tally.outside} outside speech)"
        if result.runs > 1:
            line += f", in the first of its {result.runs} training runs"
        lines.append(line)
    for system, name in enumerate(names):
        if wins := _wins(explanation, system):
            lines.append(f"{name} is better {wins}.")
    if not explanation.disagreements:
        lines.append("The words give the stored counts, for every utterance.")
    return lines
