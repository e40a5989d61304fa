"""Warnings of what a protocol file names but never uses, so that nobody reports a condition that was not run.

Only what a user's file itself says counts. Built-in protocols, and what a file inherits from them, get no warning.
"""

import logging
from collections.abc import Collection, Iterator
from typing import NamedTuple

from aurora_bench.backends.registry import EXTERNAL
from aurora_bench.data.protocol import Protocol
from aurora_bench.data.recipe import NO_ROOM, RoomsAndPackets

logger = logging.getLogger(__name__)

EXPORT_DESCRIPTION = "Exported from the protocol"  # how the files that `export` writes begin their description

_CHAIN_KEYS = ("rooms", "codec", "packet_loss", "burst")
_ALREADY_MIXED = "the audio is already mixed"


class Unused(NamedTuple):
    key: tuple[str, ...]
    reason: str


def _idle_modes(protocol: Protocol) -> Iterator[Unused]:
    if "multi" not in protocol.modes():
        reason = "it is for multi-condition training, which training.modes leaves out"
        for key in _CHAIN_KEYS:
            yield Unused(("training", key), f"{reason}. Clean training takes training.clean.{key}")
        for key in ("noises", "snrs"):
            yield Unused(("training", key), f"{reason}. Only an enhancer's training pairs get it")
    if "clean" not in protocol.modes():
        yield Unused(("training", "clean"), "training.modes leaves out clean training")


def _idle_snrs(protocol: Protocol) -> Iterator[Unused]:
    if len(protocol.noiseless_sets) == len(protocol.sets):
        yield Unused(("snrs",), "no set has a noise")
        yield Unused(("scored_snrs",), "no set has a noise")
        if not protocol.training_noises:
            yield Unused(("snr_band",), "no noise is added")
    training = protocol.recipe.training
    if not protocol.training_noises:
        yield Unused(("training", "snrs"), "training has no noise")
    elif not training.noises:
        reason = "an empty list stands for the first set's noises. For training without noise, set training.snrs = []"
        yield Unused(("training", "noises"), reason)
    elif not training.snrs:
        yield Unused(("training", "noises"), "training.snrs is empty")


def _idle_bursts(protocol: Protocol) -> Iterator[Unused]:
    tables: dict[tuple[str, ...], RoomsAndPackets] = {("sets", name): table for name, table in protocol.sets.items()}
    if "multi" in protocol.modes():
        tables[("training",)] = protocol.recipe.training
    if "clean" in protocol.modes():
        tables[("training", "clean")] = protocol.recipe.training.clean
    for key, table in tables.items():
        if not table.packet_loss:
            yield Unused((*key, "burst"), "no packet is lost without a packet_loss beside it")


def _idle_rooms_and_noises(protocol: Protocol) -> Iterator[Unused]:
    conditions = [protocol.condition(cell) for cell in protocol.cells]
    for mode in protocol.modes():
        conditions += protocol.training_conditions(mode)
    used_rooms = {condition.room for condition in conditions}
    used_noises = {condition.noise for condition in conditions}

    for name in protocol.recipe.rooms:
        if name == NO_ROOM:
            yield Unused(("rooms", name), f"in a list of rooms, {NO_ROOM!r} means no room. Give yours another name")
        elif name not in used_rooms:
            yield Unused(("rooms", name), "it is among the rooms of no set, and of no training mode that is run")
    for name, noise in protocol.recipe.noises.items():
        if name not in used_noises:
            yield Unused(("noises", name), "it is among the noises of no set, and training does not add it")
        elif not noise.scene:
            yield Unused(("noises", name, "seconds"), "only a scene has a length to set; recordings are used whole")


def _idle_language_model(protocol: Protocol) -> Iterator[Unused]:
    if protocol.recipe.in_units:
        yield Unused(("language_model",), "a lexicon's units are recognised in a free loop")


def _cannot_be_mixed_in(protocol: Protocol) -> Iterator[Unused]:
    yield Unused(("seed",), _ALREADY_MIXED)
    yield Unused(("rooms",), _ALREADY_MIXED)
    yield Unused(("noises",), f"{_ALREADY_MIXED}, so no noise is read or added")
    for key in (*_CHAIN_KEYS, "channel", "clean"):
        yield Unused(("training", key), _ALREADY_MIXED)


def _mere_labels(protocol: Protocol) -> Iterator[Unused]:
    yield Unused(("snr_band",), f"{_ALREADY_MIXED}, so this only labels the results")
    for name in protocol.sets:
        for key in (*_CHAIN_KEYS, "microphone"):
            yield Unused(("sets", name, key), f"{_ALREADY_MIXED}, so this only labels the results")


def _without_effect(protocol: Protocol) -> Iterator[Unused]:
    """The keys that would have no effect in this protocol, whether its file has them or not."""
    if protocol.source.mixed:
        yield from _cannot_be_mixed_in(protocol)
        if protocol.recipe.description.startswith(EXPORT_DESCRIPTION):
            return  # its other keys record how the audio was made
        yield from _mere_labels(protocol)
    else:
        yield from _idle_rooms_and_noises(protocol)
    yield from _idle_modes(protocol)
    yield from _idle_snrs(protocol)
    yield from _idle_bursts(protocol)
    yield from _idle_language_model(protocol)


def unused_keys(protocol: Protocol) -> dict[str, str]:
    """Each key that the file has in vain, such as "rooms.hall", with the first reason for that."""
    reasons: dict[str, str] = {}
    for key, reason in _without_effect(protocol):
        if protocol.sets_key(*key):
            reasons.setdefault(".".join(key), reason)
    return reasons


def warn_unused(protocol: Protocol, key: str, reason: str) -> None:
    logger.warning("%s: %s is not used: %s.", protocol.path, key, reason)


def warn_of_unused_keys(protocol: Protocol) -> None:
    for key, reason in unused_keys(protocol).items():
        warn_unused(protocol, key, reason)


def warn_unless_back_end_uses(protocol: Protocol, back_end: str, used: Collection[str]) -> None:
    """`used` is what the back end takes from a protocol: "lexicon", and keys of `[hmm]` such as "states"."""
    recipe = protocol.recipe
    takes_language_model = "lm_weight" in used or "lexicon" in used  # the networks have a weight of their own
    if protocol.sets_key("language_model") and not takes_language_model and not recipe.in_units:
        warn_unused(protocol, "language_model", f"the {back_end} back end takes none")
    lexicon_decides_the_words = recipe.in_units or (recipe.language_model and takes_language_model)
    if protocol.sets_key("lexicon") and "lexicon" not in used and not lexicon_decides_the_words:
        warn_unused(protocol, "lexicon", f"the {back_end} back end needs no pronunciations")
    if recipe.in_units and back_end == EXTERNAL:
        logger.warning(
            "%s scores a lexicon's units. Unless the recogniser writes those, and not words, its WER means nothing.",
            protocol.name,
        )
    for setting in protocol.recipe.hmm:
        if protocol.sets_key("hmm", setting) and setting not in used:
            warn_unused(protocol, f"hmm.{setting}", f"the {back_end} back end does not take it from a protocol")
