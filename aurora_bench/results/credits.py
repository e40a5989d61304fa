"""Whom a protocol's public data must be credited to. Each credit is a sentence: "Part: name (makers; licence)." """

import re
from collections.abc import Sequence

from aurora_bench.corpus.rooms import ROOMS
from aurora_bench.data.protocol import Protocol

_CREDIT = re.compile(r"[A-Z][\w ]{0,30}: .+\(.+\)\.")
_AN4 = "AN4 (Carnegie Mellon University)"
_FSDD = "the Free Spoken Digit Dataset (its contributors, CC BY-SA 4.0)"
_AACHEN = "Rooms: the Aachen Impulse Response database (Jeub, Schäfer and Vary, RWTH Aachen; MIT)."
_RECORDINGS = {
    "subway": "Freesound 170866 (YOH; reported as CC BY 4.0)",
    "car": "Freesound 405285 (tferrino; reported as CC0)",
}
_OTHER_RECORDINGS = "recordings collected by Moodist (Pixabay Content License or CC0)"


def credits_among(notes: Sequence[str]) -> list[str]:
    return [note for note in notes if _CREDIT.fullmatch(note)]


def _speech(protocol: Protocol) -> list[str]:
    """For the sources whose corpus has no note with its credit."""
    single_words = protocol.recipe.grammar == "single"
    makers = {"an4": _AN4, "open": _FSDD if single_words else f"{_AN4} and {_FSDD}"}
    source = protocol.recipe.speech.source
    return [f"Speech: {makers[source]}."] if source in makers else []


def _rooms(protocol: Protocol) -> list[str]:
    conditions = [protocol.condition(cell) for cell in protocol.cells]
    for mode in protocol.modes():
        conditions += protocol.training_conditions(mode)
    built_in = ROOMS.keys() - protocol.recipe.rooms.keys()
    return [_AACHEN] if any(condition.room in built_in for condition in conditions) else []


def _noises(protocol: Protocol) -> list[str]:
    used = {cell.noise for cell in protocol.cells} | set(protocol.training_noises)
    recordings = [noise.recording for name, noise in protocol.recipe.noises.items() if name in used and noise.recording]
    makers = sorted({_RECORDINGS.get(recording, _OTHER_RECORDINGS) for recording in recordings})
    return [f"Noise: {', '.join(makers)}."] if makers else []


def credits_of(protocol: Protocol, notes: Sequence[str]) -> list[str]:
    """The credits among the notes of the protocol and its corpus, and those of the built-in data that it uses."""
    credits = [*_speech(protocol), *credits_among(notes), *_rooms(protocol), *_noises(protocol)]
    return list(dict.fromkeys(credits))
