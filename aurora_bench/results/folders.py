"""Finding the result files in folders."""

import logging
from collections.abc import Hashable, Sequence
from pathlib import Path

from aurora_bench.data import made_for
from aurora_bench.errors import require
from aurora_bench.formats.files import read_start
from aurora_bench.results.result import Result, load_result

logger = logging.getLogger(__name__)


def _result_files(source: Path) -> list[Path]:
    require(source.exists(), f"{source}: no such folder")
    paths = sorted(source.rglob("*.json")) if source.is_dir() else [source]
    others = (".", made_for.FILE_NAME)
    return [path for path in paths if not path.name.startswith(others) and b'"study"' not in read_start(path, 64)]


def find_results(sources: Sequence[Path]) -> list[Result]:
    """The result files in the folders.

    Of two with one identity the later one counts, unless it lacks a training mode of the other.
    """
    results: dict[Hashable, Result] = {}
    speakers_of_data: dict[str, list[str]] = {}
    for path in [path for source in sources for path in _result_files(source)]:
        result = load_result(path)
        speakers = speakers_of_data.setdefault(result.data.id, result.speakers)
        require(speakers == result.speakers, f"{path}: its utterances do not fit its data id")
        key = result.distinction
        earlier = results.get(key)
        if earlier and not set(result.wer) >= set(earlier.wer):
            logger.info("%s is left out: it lacks a training mode that another result for %s has", path, result.label)
            continue
        if earlier and earlier.wer == result.wer and result.reference is None:
            continue
        if earlier and earlier.wer != result.wer:
            logger.info("%s takes the place of an earlier result for %s", path, result.label)
        results[key] = result
    require(results, f"{', '.join(map(str, sources))}: holds no result files")
    return list(results.values())
