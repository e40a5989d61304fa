"""Recognisers with weights from Hugging Face, as back ends. They need the extra `neural`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import psutil

from aurora_bench.arrays import Array
from aurora_bench.backends import devices
from aurora_bench.backends.base import BackEnd, Batch, Hypothesis, Language
from aurora_bench.backends.pretrained import ctc, generation, whisper
from aurora_bench.backends.pretrained.loading import load
from aurora_bench.backends.pretrained.model_files import ModelFiles, require_extra
from aurora_bench.backends.pretrained.request import ENGLISH, Request
from aurora_bench.errors import InputError
from aurora_bench.frontend.conventions import SignalFormat
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.parameters import bounded

_OVERHEAD = 1.5e9  # bytes that a worker needs beside the weights
_SECONDS_A_GIGABYTE = 0.5  # of weights, for one utterance on one core
_WHISPER_SECONDS_A_GIGABYTE = 4.5  # it always hears 30 s
_TRANSCRIBE = {
    "ctc": ctc.transcribe,
    "whisper": whisper.transcribe,
    "seq2seq": generation.transcribe_by_pipeline,
    "transducer": generation.transcribe_by_pipeline,
    "prompted": generation.transcribe_by_prompt,
}


@dataclass(frozen=True)
class Pretrained(BackEnd):
    """Any speech recogniser that transformers loads, as a system's `recogniser`. The system `hf:NAME` is one.

    Parameters
    ----------
    model : a name on Hugging Face, `name@revision`, or a folder
    decoding : "vocabulary" or "free"
        Whether only the protocol's words, and numerals for its digits, may be written.
    batch : utterances
        So many pass through the network together, where padding cannot change their words.
    language : the model's code for it, if it has a choice

    >>> Pretrained("nvidia/parakeet-ctc-0.6b").learnt_from
    'outside data'
    """

    takes = "samples"
    trains = False
    extra = "neural"
    task_utterances = 50

    model: str
    decoding: Literal["vocabulary", "free"] = "vocabulary"
    batch: int = bounded(8, 1, 1024)
    language: str = ENGLISH

    @property
    def files(self) -> ModelFiles:
        return ModelFiles.find(self.model)

    @property
    def learnt_from(self) -> LearntFrom:
        return "outside data"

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
        return self.files.revision()

    def device(self) -> str:
        return devices.device_name()

    def gpu_workers(self) -> int:
        return 0 if devices.torch_device() == devices.CPU else 1

    def most_workers(self) -> int:
        if self.gpu_workers():
            return super().most_workers()  # they mix and enhance, and hold no weights
        return int(psutil.virtual_memory().available / (_OVERHEAD + 2 * self.files.weight_bytes()))

    def expected_seconds(self, utterances: int) -> float:
        files = self.files
        seconds_a_gigabyte = _WHISPER_SECONDS_A_GIGABYTE if files.is_whisper else _SECONDS_A_GIGABYTE
        return utterances * seconds_a_gigabyte * files.weight_bytes() / 1e9

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        """Utterances of like length go together, so that little is padded."""
        import torch

        hub_model = load(self.files)
        transcribe = _TRANSCRIBE[hub_model.family]
        convention = SignalFormat(hub_model.rate, scale=1.0)
        request = Request(language, self.decoding == "vocabulary", self.language)
        torch.set_num_threads(batch.threads)
        by_length = np.argsort([len(signal) for signal in batch.values], kind="stable").tolist()
        hypotheses: dict[int, Hypothesis] = {}
        with torch.inference_mode():
            for start in range(0, len(by_length), self.batch):
                indices = by_length[start : start + self.batch]
                signals = [convention.convert(batch.values[index], batch.rate) for index in indices]
                together = Batch([batch.ids[index] for index in indices], signals, hub_model.rate)
                hypotheses.update(zip(indices, transcribe(hub_model, together, request), strict=True))
        return [hypotheses[index] for index in range(len(by_length))]


@dataclass(frozen=True)
class Whisper(Pretrained):
    """`Pretrained`, by default with OpenAI's Whisper tiny (Radford and others 2023).

    >>> Whisper("openai/whisper-base", decoding="free").name
    'external'
    """

    model: str = "openai/whisper-tiny"


@dataclass(frozen=True)
class Wav2vec2(Pretrained):
    """`Pretrained`, by default with wav2vec 2.0 (Baevski and others 2020), which has no choice of language.

    >>> Wav2vec2().decoding
    'vocabulary'
    """

    model: str = "facebook/wav2vec2-base-960h"
    language: str = field(default=ENGLISH, init=False, repr=False)
