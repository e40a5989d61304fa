"""Saying what in a wideband protocol is not wideband. Converting audio to a higher rate adds no upper band."""

import logging
from collections.abc import Iterable, Mapping
from functools import cache

from aurora_bench.acoustics.channels import WIDEBAND_CHANNELS
from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.corpus.base import NoiseSource, Utterance
from aurora_bench.corpus.clips import File, Recordings
from aurora_bench.data.protocol import Protocol
from aurora_bench.errors import first_few
from aurora_bench.formats.audio import stated_rate

logger = logging.getLogger(__name__)


def _speech_note(utterances: Iterable[Utterance], rate: int) -> str | None:
    file_rate = cache(stated_rate)
    clips = {utterance.clip for utterance in utterances}
    # Speech that is synthesised, joined or levelled is made at 8 kHz.
    wide = [clip for clip in clips if isinstance(clip, File) and not clip.equalised and file_rate(clip.path) >= rate]
    if len(wide) == len(clips):
        return None
    return (
        f"{len(clips) - len(wide):,} of {len(clips):,} utterances were recorded or made at less than "
        f"{rate / 1000:g} kHz, and so lack the upper band."
    )


def _noise_note(noises: Mapping[str, NoiseSource], rate: int) -> str | None:
    def is_wide(noise: NoiseSource) -> bool:
        return isinstance(noise, Recordings) and all(stated_rate(path) >= rate for path in noise.paths)

    narrow = [name for name, noise in noises.items() if not is_wide(noise)]
    return f"These noises lack the upper band: {first_few(narrow)}." if narrow else None


def _channel_note(protocol: Protocol) -> str | None:
    if any(test_set.channel in (*WIDEBAND_CHANNELS, "none") for test_set in protocol.sets.values()):
        return None
    return 'Every set passes a telephone channel, which removes the upper band: the wideband channel is "p341".'


def bandwidth_notes(
    protocol: Protocol, utterances: Iterable[Utterance], noises: Mapping[str, NoiseSource]
) -> list[str]:
    """For the result. Where the protocol or the speech is a user's, they are also logged as warnings."""
    if protocol.rate == NARROWBAND_RATE:
        return []
    speech_note = None if protocol.source.wideband else _speech_note(utterances, protocol.rate)
    notes = [speech_note, _noise_note(noises, protocol.rate), _channel_note(protocol)]
    stated = [note for note in notes if note is not None]
    if protocol.written or protocol.source.users_files:
        for note in stated:
            logger.warning(note)
    return stated
