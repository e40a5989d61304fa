"""What a stored result says, beside its counts, set against what a new run of it says."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from aurora_bench.data.protocol import Mode
from aurora_bench.results.provenance import Code, FileDigest
from aurora_bench.results.result import WEIGHTS, Result

_OTHER = "(other)"  # in confusions
_SHOWN_CHARACTERS = 120
_DIGEST_CHARACTERS = 16
_LABELS = (
    "system",
    "variant",
    "protocol",
    "backend_settings",
    "oracle",
    "outside_data",
    "learnt_from",
    "runs",
    "skipped_training_utterances",
)
_OF_DATA = (
    "synthetic",
    "comparable_with_published",
    "sets",
    "channels",
    "scored_snrs",
    "training_utterances",
    "noiseless_sets",
    "codecs",
    "rate",
    "backend",
)


class Discrepancy(NamedTuple):
    key: str  # in the result file
    stated: Any
    found: Any

    def __str__(self) -> str:
        return f"{self.key} is {_shown(self.stated)} in the file, and {_shown(self.found)} here"


def _shown(value: Any) -> str:
    if value is None:
        return "absent"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…"


def _fits_its_confusions(result: Result, mode: Mode) -> bool:
    """A word that was heard as "(other)" may have been right, so the confusions only bound the substitutions."""
    kinds: Counter[str] = Counter()
    for said, row in result.confusions.get(mode, {}).items():
        for heard, count in row.items():
            if not said:
                kinds["inserted"] += count
            elif not heard:
                kinds["deleted"] += count
            elif heard != said:
                kinds["unsure" if heard == _OTHER else "substituted"] += count
    cells = [cell for cell in result.cells if cell.training == mode and result.data.scores(cell)]
    return (
        sum(cell.insertions for cell in cells) == kinds["inserted"]
        and sum(cell.deletions for cell in cells) == kinds["deleted"]
        and 0 <= sum(cell.substitutions for cell in cells) - kinds["substituted"] <= kinds["unsure"]
    )


def signs_of_editing(result: Result) -> list[str]:
    """What the file shows by itself, in sentences."""
    signs = []
    if result.was_edited:
        signs.append("the file was changed after its run: its checksum does not fit its content")
    for mode in result.wer:
        if not _fits_its_confusions(result, mode):
            signs.append(f"the cells of {mode} training do not add up to its confusions")
    return signs


def _of_settings(key: str, stated: Mapping[str, Any], found: Mapping[str, Any]) -> Iterator[Discrepancy]:
    """A later version may have more settings than the file names."""
    for name, value in stated.items():
        yield Discrepancy(f"{key}.{name}", value, found.get(name))


def _digests(files: list[FileDigest]) -> dict[str, str]:
    """By name. Files of one name share an entry."""
    by_name: dict[str, list[str]] = {}
    for file in files:
        by_name.setdefault(file.name, []).append(file.sha256[:_DIGEST_CHARACTERS])
    return {name: " ".join(digests) for name, digests in by_name.items()}


def _of_code(key: str, stated: Code | None, found: Code | None) -> Iterator[Discrepancy]:
    if stated is None or found is None:
        yield Discrepancy(key, stated.name if stated else None, found.name if found else None)
        return
    yield Discrepancy(f"{key}.name", stated.name, found.name)
    yield Discrepancy(f"{key}.kind", stated.kind, found.kind)
    if stated.kind == found.kind and stated.sources != found.sources:
        stated_digests = _digests(stated.sources)
        found_digests = _digests(found.sources)
        for name in stated_digests | found_digests:
            yield Discrepancy(f"the digest of {name}", stated_digests.get(name), found_digests.get(name))


def _of_provenance(stored: Result, new: Result) -> Iterator[Discrepancy]:
    stated = stored.provenance
    found = new.provenance
    if stated is None or found is None:
        return
    yield from _of_code("provenance.system", stated.system, found.system)
    yield from _of_code("provenance.then", stated.then, found.then)
    yield from _of_code("provenance.backend", stated.backend, found.backend)
    yield from _of_settings("provenance.backend_parameters", stated.backend_parameters, found.backend_parameters)
    yield Discrepancy("provenance.random_training", stated.random_training, found.random_training)
    stated_files = _digests(stated.files)
    found_files = _digests(found.files)
    for name in sorted(stated_files.keys() & found_files.keys()):
        yield Discrepancy(f"the digest of {name}", stated_files[name], found_files[name])


def _of_utterances(stored: Result, new: Result) -> Iterator[Discrepancy]:
    if stored.utterances.count != new.utterances.count:
        yield Discrepancy("utterances.count", stored.utterances.count, new.utterances.count)
        return
    lists = {"speaker": (stored.speakers, new.speakers)}
    if stored.utterance_ids and new.utterance_ids:
        lists["id"] = (stored.utterance_ids, new.utterance_ids)
    for kind, (stated, found) in lists.items():
        differing = [pair for pair in zip(stated, found, strict=True) if pair[0] != pair[1]]
        if differing:
            yield Discrepancy(f"an utterance's {kind}", *differing[0])


def _is_of_this_release(stored: Result, new: Result) -> bool:
    """Another release may describe a built-in system in other words."""
    same_version = stored.versions.get("aurora-bench") == new.versions.get("aurora-bench")
    return same_version and (stored.provenance is None) == (new.provenance is None)


def _statements(stored: Result, new: Result) -> Iterator[Discrepancy]:
    """All that must be the same, whether or not it is."""
    for key in _LABELS:
        yield Discrepancy(key, getattr(stored, key), getattr(new, key))
    if _is_of_this_release(stored, new):
        yield Discrepancy("description", stored.description, new.description)
    has_a_longer_name = new.provenance and new.provenance.backend and stored.backend.endswith(f"-{new.backend}")
    if not has_a_longer_name:  # which an output folder gives to the second of two users' files of one name
        yield Discrepancy("backend", stored.backend, new.backend)
    if stored.stated_learning and stored.stated_learning != stored.learnt_from:
        yield Discrepancy("learnt_from", stored.stated_learning, new.learnt_from)
    if stored.provenance:
        yield Discrepancy("system_rate", stored.system_rate, new.system_rate)
    yield Discrepancy("cost.dimensions", stored.cost.dimensions, new.cost.dimensions)
    yield Discrepancy(f"versions.{WEIGHTS}", stored.versions.get(WEIGHTS), new.versions.get(WEIGHTS))
    for key in _OF_DATA:
        yield Discrepancy(f"data.{key}", getattr(stored.data, key), getattr(new.data, key))
    yield Discrepancy("data.rooms", sorted(stored.data.rooms), sorted(new.data.rooms))
    yield Discrepancy("the list of parameters", list(stored.parameters), list(new.parameters))
    for part in stored.parameters:
        if part in new.parameters:
            yield from _of_settings(f"parameters.{part}", stored.parameters[part], new.parameters[part])
    yield from _of_provenance(stored, new)
    yield from _of_utterances(stored, new)


def discrepancies(stored: Result, new: Result) -> list[Discrepancy]:
    """Where the stored result's labels are not the new one's. The new one may have only some of its cells."""
    return [statement for statement in _statements(stored, new) if statement.stated != statement.found]


def harmless_differences(stored: Result, new: Result) -> list[Discrepancy]:
    """Where two honest runs can differ: in their libraries, in the files that those read, and in wording."""
    statements = [
        Discrepancy(f"versions.{name}", stored.versions.get(name), new.versions.get(name))
        for name in stored.versions | new.versions
        if name != WEIGHTS and (stored.provenance or name in stored.versions)
    ]
    if not _is_of_this_release(stored, new):
        statements.append(Discrepancy("description", stored.description, new.description))
    statements.append(Discrepancy("data.description", stored.data.description, new.data.description))
    if stored.provenance and new.provenance:
        stated_files = [file.name for file in stored.provenance.files]
        found_files = [file.name for file in new.provenance.files]
        statements.append(Discrepancy("the list of files that the system reads", stated_files, found_files))
    return [statement for statement in statements if statement.stated != statement.found]
