"""What each test set of a result holds, in words."""

from aurora_bench.data.recipe import NO_NOISE
from aurora_bench.report.wording import listed
from aurora_bench.results.analysis import gain_depends_on_training, is_as_recorded
from aurora_bench.results.methods import present_protocol
from aurora_bench.results.result import Result

_CHANNELS = {
    "g712": "a flat telephone channel (G.712)",
    "mirs": "a handset’s channel (MIRS)",
    "p341": "a wideband channel (P.341)",
    "desktop": "another wideband microphone",
    "highpass": "a high-pass filter",
}


def _training_noises(result: Result) -> list[str] | None:
    """Those of multi-condition training. A result does not record them, so only a built-in protocol's are known."""
    protocol = present_protocol(result)
    if not gain_depends_on_training(result) or "multi" not in result.wer:
        return None
    if protocol is None or protocol.recipe.description != result.data.description:
        return None
    conditions = {(cell.set, cell.room, cell.noise) for cell in result.cells}
    if conditions != {(cell.set, cell.room, cell.noise) for cell in protocol.cells}:
        return None
    return protocol.training_noises


def _noises_in_words(noises: list[str], training_noises: list[str] | None) -> str:
    text = f"{listed(noises)} noise"
    if training_noises is None:
        return text
    met = [noise for noise in noises if noise in training_noises]
    if not met:
        return f"{text}, which multi-condition training has not met"
    if met == noises:
        return f"{text}, which multi-condition training has met"
    return f"{text}, of which multi-condition training has met {listed(met)}"


def describe_sets(result: Result, briefly: bool = False) -> dict[str, str]:
    """A phrase for each set, such as "car noise; through a handset's channel (MIRS)".

    A brief one names a channel only if it is not the first set's.
    """
    unnamed_channel = next(iter(result.data.channels.values())) if briefly else "none"
    training_noises = _training_noises(result)
    descriptions = {}
    for name in result.data.sets:
        cells = [cell for cell in result.cells if cell.set == name]
        rooms = list(dict.fromkeys(cell.room for cell in cells if cell.room))
        noises = list(dict.fromkeys(cell.noise for cell in cells if cell.noise != NO_NOISE))
        parts = []
        if rooms:
            parts.append(f"{'rooms' if len(rooms) > 1 else 'room'} {listed(rooms)}")
        if name in result.data.microphones:
            parts.append(f"table microphone {result.data.microphones[name]}")
        if noises:
            parts.append(_noises_in_words(noises, training_noises))
        else:
            parts.append("as recorded" if is_as_recorded(result) else "no noise")
        channel = result.data.channels.get(name, "none")
        path = []
        if channel not in ("none", unnamed_channel):
            path.append(_CHANNELS.get(channel, f"the channel {channel}"))
        if name in result.data.codecs:
            path.append(f"the codec {result.data.codecs[name]}")
        if path:
            parts.append(f"through {listed(path)}")
        descriptions[name] = "; ".join(parts)
    return descriptions
