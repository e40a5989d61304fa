"""What back ends with weights from Hugging Face share. They need the extra `neural`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import psutil

from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Batch, Hypothesis, Language
from aurora_bench.backends.pretrained.checkpoints import Checkpoint, require_extra
from aurora_bench.errors import InputError
from aurora_bench.frontend.conventions import Convention
from aurora_bench.parameters import bounded

_OVERHEAD = 1.5e9  # bytes that a worker needs beside the weights


@dataclass(frozen=True)
class Pretrained(BackEnd):
    takes = "samples"
    trains = False
    outside_data = True
    extra = "neural"
    task_utterances = 50
    architecture: ClassVar[str]  # the class in `transformers`
    seconds_a_gigabyte: ClassVar[float]  # of weights, for one utterance on one core

    model: str  # a name on Hugging Face, `name@revision`, or a folder
    decoding: Literal["vocabulary", "free"] = "vocabulary"
    batch: int = bounded(8, 1, 1024)  # utterances that pass through the network together

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint.find(self.model)

    def for_language(self, language: Language) -> Self:
        """A list of the test set's words would give too much away."""
        return self if language.closed else replace(self, decoding="free")

    def why_unsuited(self, language: Language) -> str | None:
        try:
            require_extra()
        except InputError as error:
            return f"cannot run: {error}"
        return None

    def revision(self) -> str:
        return self.checkpoint.revision()

    def most_workers(self) -> int:
        import torch

        if torch.cuda.is_available():
            return 1
        return int(psutil.virtual_memory().available / (_OVERHEAD + 2 * self.checkpoint.weight_bytes()))

    def expected_seconds(self, utterances: int) -> float:
        return utterances * self.seconds_a_gigabyte * self.checkpoint.weight_bytes() / 1e9

    def transcribe(self, network: Any, processor: Any, batch: Batch, language: Language) -> list[Hypothesis]:
        """The batch's signals are at the model's rate, and within ±1."""
        raise NotImplementedError

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        import torch

        network, processor = self.checkpoint.load(self.architecture)
        convention = Convention(processor.feature_extractor.sampling_rate, scale=1.0)
        torch.set_num_threads(batch.threads)
        heard = []
        with torch.inference_mode():
            for start in range(0, len(batch.ids), self.batch):
                span = slice(start, start + self.batch)
                signals = [convention.convert(signal, batch.rate) for signal in batch.values[span]]
                heard += self.transcribe(network, processor, Batch(batch.ids[span], signals, convention.rate), language)
        return heard
