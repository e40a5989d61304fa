"""The families of speech recognisers in transformers. Each is decoded in its own way."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from aurora_bench.errors import InputError, require

# A "prompted" model is told in words to transcribe. "seq2seq" is any other with an encoder and a decoder.
Family = Literal["ctc", "whisper", "seq2seq", "prompted", "transducer"]


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


@contextmanager
def refusing_what_fails(model: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # transformers and safetensors have errors of many kinds
        raise InputError(f"{model}: cannot be loaded as a speech recogniser: {first_line(error)}") from None


def family_and_class(folder: Path) -> tuple[Family, Any]:
    """Also returns the class of transformers that loads the network. Only the folder's config.json is read."""
    import transformers

    config = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False)
    kind = type(config)
    if kind in transformers.MODEL_FOR_CTC_MAPPING:
        return "ctc", transformers.AutoModelForCTC
    if kind in transformers.MODEL_FOR_TDT_MAPPING:
        return "transducer", transformers.AutoModelForTDT
    if kind in transformers.MODEL_FOR_RNNT_MAPPING:
        return "transducer", transformers.AutoModelForRNNT
    require(kind in transformers.MODEL_FOR_SPEECH_SEQ_2_SEQ_MAPPING, f"a {config.model_type} recognises no speech")
    if config.model_type == "whisper":
        return "whisper", transformers.AutoModelForSpeechSeq2Seq
    if hasattr(transformers.PROCESSOR_MAPPING.get(kind, None), "apply_transcription_request"):
        return "prompted", transformers.AutoModelForSpeechSeq2Seq
    return "seq2seq", transformers.AutoModelForSpeechSeq2Seq
