"""The cuts of the toolkit lhotse. A cut is a stretch of a recording, and its supervisions say what is said when."""

from typing import Any

from aurora_bench.errors import InputError, require

_PLAIN_CUTS = ("MonoCut", "MultiCut", "Cut")
_OF_EVERY_SUPERVISION = ("id", "recording_id", "start", "duration", "channel", "alignment", "custom")

Members = dict[str, Any]


def is_cut(members: Members) -> bool:
    return "supervisions" in members or members.get("type") in ("MixedCut", "PaddingCut")


def _audio(place: str, cut: Members) -> Members:
    """The file of the cut's channel and, if the file has several, which of them it is."""
    recording = cut["recording"]
    changes = [transform["name"] for transform in recording.get("transforms") or [] if transform["name"] != "Resample"]
    require(not changes, f"{place}: the recording is to be changed by {', '.join(changes)}. Save its audio as a file")
    channel = cut.get("channel", 0)
    wanted = set(channel) if isinstance(channel, list) else {channel}
    sources = [source for source in recording["sources"] if wanted <= set(source["channels"])]
    require(sources, f"{place}: no one file of the recording has the cut's channels")
    source = sources[0]
    require(source["type"] == "file", f"{place}: the recording's source is of type {source['type']!r}, and not a file")
    if len(wanted) == len(source["channels"]):
        return {"path": source["source"]}
    require(len(wanted) == 1, f"{place}: the cut has some of a file's channels. Give one, or all")
    return {"path": source["source"], "channel": source["channels"].index(min(wanted))}


def _utterance(cut: Members, supervision: Members) -> Members:
    name = cut["id"] if len(cut["supervisions"]) == 1 else supervision["id"]
    members = {"id": name, "start": round(cut["start"] + supervision["start"], 8), "duration": supervision["duration"]}
    members |= {key: value for key, value in supervision.items() if key not in _OF_EVERY_SUPERVISION}
    return (supervision.get("custom") or {}) | members


def utterances(place: str, cut: Members) -> list[Members]:
    """An utterance for each supervision, with the keys of any manifest. A cut that has only one gives it its id."""
    kind = cut.get("type", "MonoCut")
    require(kind in _PLAIN_CUTS, f"{place}: lhotse makes the audio of a {kind} as it loads it. Save that as a file")
    try:
        audio = _audio(place, cut) if "recording" in cut else {}
        return [_utterance(cut, supervision) | audio for supervision in cut["supervisions"]]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{place}: not a cut as lhotse writes it ({type(error).__name__}: {error})") from None
