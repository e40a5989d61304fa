"""Which training utterance is heard in which condition."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from aurora_bench.data.protocol import Condition, Mode, Protocol
from aurora_bench.errors import first_few
from aurora_bench.seeds import shuffled

T = TypeVar("T")


class Division(NamedTuple):
    conditions: dict[str, Condition]  # by utterance id
    note: str | None = None  # for the user, if the parts could not be equal


def deal(values: Sequence[T], ids: Sequence[str], *seed: object) -> dict[str, T]:
    """A value for each id: the ids are shuffled, and the values handed out in turn."""
    return {name: values[rank % len(values)] for rank, name in enumerate(shuffled(ids, *seed))}


def has_too_few_utterances(protocol: Protocol, mode: Mode, utterances: int) -> bool:
    """Whether some conditions would get no utterance. Dealt in turn, those would all be the last codec's."""
    return 0 < utterances < len(protocol.training_conditions(mode))


def _deal_each_kind_apart(protocol: Protocol, mode: Mode, ids: Sequence[str]) -> dict[str, Condition]:
    """Every codec gets an equal share of the utterances, and so do every room, SNR and noise, each in its own draw."""
    seed = protocol.recipe.seed
    table = protocol.recipe.training.table(mode)
    codecs = deal([table.link(name) for name in table.codec], ids, seed, "codecs")
    rooms = deal(table.room_choices, ids, seed, "rooms")

    snrs: dict[str, float | None] = {}
    noises: dict[str, str] = {}
    if mode == "multi" and protocol.training_noises:
        snrs = deal([None, *protocol.recipe.training.snrs], ids, seed, "snrs")
        noisy_ids = [name for name in ids if snrs[name] is not None]
        noises = deal(protocol.training_noises, noisy_ids, seed, "noises")

    channel = protocol.training_channel
    return {name: Condition(channel, noises.get(name), snrs.get(name), rooms[name], codecs[name]) for name in ids}


def _ingredients(conditions: Sequence[Condition]) -> set[str]:
    """In words, every codec, room, noise and SNR that occurs."""
    ingredients = set()
    for condition in conditions:
        ingredients.add(f"the codec {condition.codec.name}" if condition.codec else "no codec")
        ingredients.add(f"the room {condition.room}" if condition.room else "no room")
        if condition.snr is not None:
            ingredients.add(f"the noise {condition.noise}")
            ingredients.add(f"{condition.snr:g} dB")
    return ingredients


def divide_training_set(protocol: Protocol, mode: Mode, ids: Sequence[str]) -> Division:
    """Each of the mode's conditions gets an equal part of the utterances, if there are enough of them."""
    wanted = protocol.training_conditions(mode)
    if not has_too_few_utterances(protocol, mode, len(ids)):
        return Division(deal(wanted, ids, protocol.recipe.seed))

    conditions = _deal_each_kind_apart(protocol, mode, ids)
    note = (
        f"The training mode {mode} has {len(wanted):,} conditions for {len(ids):,} utterances. Codecs, rooms, noises "
        "and SNRs are each spread evenly, but not all their combinations occur."
    )
    if never_drawn := _ingredients(wanted) - _ingredients(list(conditions.values())):
        note += f" No utterance is left for {first_few(sorted(never_drawn))}."
    return Division(conditions, note)
