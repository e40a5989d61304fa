"""The result of transcripts that were made elsewhere."""

from pathlib import Path

from aurora_bench.backends.registry import EXTERNAL
from aurora_bench.data.dataset import Dataset
from aurora_bench.engine.assembly import SystemInfo, assemble
from aurora_bench.engine.bench import Bench, Compared, training_modes
from aurora_bench.engine.setup import language_of
from aurora_bench.errors import require
from aurora_bench.exchange.hypotheses import read_hypotheses
from aurora_bench.formats.file_options import FileOptions


def score_folder(
    bench: Bench,
    name: str,
    folder: Path,
    dataset: Dataset,
    training: str | None = None,
    encoding: str | None = None,
    options: FileOptions | None = None,
) -> Compared:
    """The result of the folder's transcripts under the system's `name`, with the baseline as its reference."""
    require(name.strip(), "the system needs a name")
    modes = training_modes(dataset, training)
    imported = read_hypotheses(folder, dataset, modes, language_of(dataset).vocabulary, encoding, options)
    system = SystemInfo(
        name,
        "Transcripts made elsewhere.",
        EXTERNAL,
        learnt_from="outside data",
        system_rate=dataset.protocol.rate,
        notes=imported.warnings,
    )
    return bench.with_usual_reference(assemble(system, dataset, imported.outcomes), dataset)
