"""One comparison of a whole result with a fresh run of it, field by field.

A field is exempt, or measured, or else it must be equal. docs/regression.md states the same three rules.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from aurora_bench.results.result import WEIGHTS, Result

Verdict = Literal["identical", "within tolerance", "differs"]

# Another processor's rounding flips close decisions, and so moves up to about 4 % of a small protocol's errors.
TOLERANCE = 0.05
# Times, and how the run was made. Of the versions, only that of pretrained weights is compared.
EXEMPT = ("seconds", "cost.real_time_factor", "reference.real_time_factor", "provenance.reuse", "checksum")
# What an earlier release recorded by other rules. Its files are also not held to the fields that they lack.
EXEMPT_IN_EARLIER_RELEASES = (
    "provenance",  # but for the digests of users' code
    "variant",
    "backend_settings",
    "reference.label",
    "reference.system",
    "reference.identity",
)
COUNTS = ("cells.counts", "utterances.errors")
MEASURED = (
    *COUNTS,
    "wer",
    "confusions",
    "cells.by_run",
    "cells.deviation",
    "cells.invented",
    "cells.stoi",
    "cells.si_sdr",
    "cells.unprocessed_stoi",
    "cells.unprocessed_si_sdr",
    "tuning.clean.errors",
    "tuning.multi.errors",
    "stages.rms",
    "stages.projections",
    "reference.wer",
    "reference.errors",
    "reference.by_run",
)

_KINDS_OF_ERROR = ("substitutions", "deletions", "insertions")
_SHOWN_CHARACTERS = 120


class Discrepancy(NamedTuple):
    key: str  # in the result file. "cells.stoi" is that field of all the cells
    description: str
    is_within_tolerance: bool = False

    def __str__(self) -> str:
        return f"{self.key} {self.description}"


def _by_field(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}


def _content(result: Result) -> dict[str, Any]:
    """The file's content with nothing packed, and with the cells and the stages by field."""
    content = result.model_dump(mode="json")
    content["versions"] = {WEIGHTS: result.versions.get(WEIGHTS)}
    content["stages"] = _by_field(content["stages"])
    content["cells"] = _by_field(content["cells"])
    content["cells"]["counts"] = [content["cells"].pop(kind) for kind in _KINDS_OF_ERROR]
    content["utterances"] |= {
        "speaker_of": result.speakers,
        "words": result.words.tolist(),
        "errors": result.errors.tolist(),
        "ids": result.utterance_ids,
        "columns": result.columns,
    }
    if result.reference_errors is not None:
        content["reference"]["errors"] = result.reference_errors.tolist()
    return content


def _numbers(value: Any, place: tuple[object, ...] = ()) -> dict[tuple[object, ...], float]:
    """All the numbers in nested tables and lists, by their places."""
    if value is None:
        return {}
    if not isinstance(value, dict | list):
        return {place: value}
    numbers = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if item:
            numbers.update(_numbers(item, (*place, key)))
    return numbers


def moved_share(stated: Any, found: Any) -> float:
    """The sum of the numbers' absolute differences, over the sum of the sizes of those found. A missing one is 0."""
    first = _numbers(stated)
    second = _numbers(found)
    moved = sum(abs(first.get(place, 0) - second.get(place, 0)) for place in first.keys() | second.keys())
    total = sum(map(abs, second.values()))
    return moved / total if total else np.inf


def _shown(value: Any) -> str:
    if value is None:
        return "absent"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…"


def _unequal(key: str, stated: Any, found: Any) -> Discrepancy:
    """Of two lists of one length, it shows the first item that differs."""
    place = ""
    while isinstance(stated, list) and isinstance(found, list) and len(stated) == len(found):
        index = next(index for index in range(len(found)) if stated[index] != found[index])
        place += f"[{index}]"
        stated, found = stated[index], found[index]
    where = f"at {place} " if place else ""
    return Discrepancy(key, f"{where}is {_shown(stated)} in the file, and {_shown(found)} here")


def _is_absent(value: Any) -> bool:
    if isinstance(value, list):
        return all(item is None for item in value)
    return value in (None, "", {})


def _compared(key: str, stated: Any, found: Any, exempt: Collection[str], is_older: bool) -> Iterator[Discrepancy]:
    if key in exempt or stated == found or (is_older and _is_absent(stated)):
        return
    if key in MEASURED:
        share = moved_share(stated, found)
        amount = f"by {100 * share:.2g} % of its sum" if share < 1 else "by all of its sum or more"
        yield Discrepancy(key, f"differs {amount}", share <= TOLERANCE)
    elif isinstance(stated, dict) and isinstance(found, dict):
        for name in stated | found:
            inner_key = f"{key}.{name}" if key else name
            yield from _compared(inner_key, stated.get(name), found.get(name), exempt, is_older)
    else:
        yield _unequal(key, stated, found)


def _digests_of_code(result: Result) -> dict[str, str]:
    codes = result.provenance.system, result.provenance.then, result.provenance.backend
    return {file.name: file.sha256 for code in codes if code for file in code.sources}


def discrepancies(stored: Result, new: Result) -> list[Discrepancy]:
    """Every field in which the stored result is not the new one."""
    stated = _content(stored)
    found = _content(new)
    if not stored.provenance.upgraded:
        return list(_compared("", stated, found, EXEMPT, is_older=False))
    stated["sources"] = _digests_of_code(stored)
    found["sources"] = _digests_of_code(new)
    return list(_compared("", stated, found, [*EXEMPT, *EXEMPT_IN_EARLIER_RELEASES], is_older=True))


def verdict_of(found: Sequence[Discrepancy]) -> Verdict:
    if not found:
        return "identical"
    return "within tolerance" if all(discrepancy.is_within_tolerance for discrepancy in found) else "differs"
