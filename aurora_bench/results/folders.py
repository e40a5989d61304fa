"""Finding the result files in folders."""

import logging
from collections.abc import Sequence
from pathlib import Path

from aurora_bench.errors import require
from aurora_bench.formats.files import read_start
from aurora_bench.results.result import Result, load_result

logger = logging.getLogger(__name__)


def find_results(sources: Sequence[Path]) -> list[Result]:
    """The result files in the folders. Of two for the same system, data and back end, the later one counts."""
    results: dict[tuple[str, str, str, str], Result] = {}
    for source in sources:
        require(source.exists(), f"{source}: no such folder")
        for path in sorted(source.rglob("*.json")) if source.is_dir() else [source]:
            if path.name.startswith(".") or (b'"study"' in read_start(path, 64)):
                continue
            result = load_result(path)
            key = result.data.id, result.back_end_label, result.system, result.variant
            for other in results.values():
                if other.data.id == result.data.id:
                    require(
                        other.utterances.speaker_of == result.utterances.speaker_of,
                        f"{path}: its utterances do not fit its data id",
                    )
            if key in results and not set(result.wer) >= set(results[key].wer):
                continue
            if key in results and results[key].wer != result.wer:
                logger.info("%s takes the place of an earlier result for %s", path, result.label)
            results[key] = result
    require(results, f"{', '.join(map(str, sources))}: holds no result files")
    return list(results.values())
