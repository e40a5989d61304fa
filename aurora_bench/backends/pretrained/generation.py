"""Models that write their text a token at a time, other than Whisper. transformers' own search decodes them.

Each utterance goes alone, since padding changes the words of some models.
"""

import inspect
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from aurora_bench.backends.base import Batch, Hypothesis, Language
from aurora_bench.backends.pretrained.loading import HubModel
from aurora_bench.backends.pretrained.request import ENGLISH, Request
from aurora_bench.backends.pretrained.spelling import Speller

NOT_HELD = "were decoded freely, since this kind of model cannot be held to the protocol's vocabulary"
_MOST_TOKENS = 256  # as in the pipeline


def _seed(utterance_id: str) -> None:
    """A model's own settings may ask for random draws."""
    import torch

    torch.manual_seed(zlib.crc32(utterance_id.encode(errors="replace")))


def _taken_by(function: Callable[..., Any], **options: Any) -> dict[str, Any]:
    """Those options that the function has a parameter for. Models differ in what they call the same thing."""
    parameters = inspect.signature(function).parameters
    return {name: value for name, value in options.items() if name in parameters}


def _pipeline(model: HubModel) -> Any:
    import transformers

    return transformers.AutomaticSpeechRecognitionPipeline(
        model.network, feature_extractor=model.extractor, tokenizer=model.tokenizer, device=model.network.device
    )


def _allowed_tokens(model: HubModel, language: Language) -> Callable[[int, Any], list[int]]:
    """A `prefix_allowed_tokens_fn` for transformers. Before its first word, a model may write its special tokens."""
    tokenizer = model.tokenizer
    end = int(np.ravel(model.network.generation_config.eos_token_id)[0])
    speller = Speller(tokenizer, language, end, starts_with_a_space=False)
    special = set(tokenizer.all_special_ids)
    openings = special - {end, tokenizer.unk_token_id, tokenizer.pad_token_id}

    def allowed(_: int, sequence: Any) -> list[int]:
        start, *generated = sequence.tolist()
        written = [token for token in generated if token not in special]
        tokens = speller.allowed(written)
        if not written:
            tokens += sorted(openings - {start, *generated})
        return tokens if tokens else [end]  # a beam search also carries sequences that it has ruled out

    return allowed


def transcribe_by_pipeline(model: HubModel, batch: Batch, request: Request) -> list[Hypothesis]:
    """The batch's signals are at the model's rate, and within ±1."""
    three_letter_code = "eng" if request.language_code == ENGLISH else request.language_code
    options = _taken_by(model.network.generate, tgt_lang=three_letter_code)  # SeamlessM4T's
    if not options:
        request.require_no_choice_of_language(model.name)
    remark = ""
    if request.is_held and model.network.config.is_encoder_decoder and model.family == "seq2seq":
        options["prefix_allowed_tokens_fn"] = _allowed_tokens(model, request.language)
    elif request.is_held:
        remark = NOT_HELD
    pipeline = _pipeline(model)
    hypotheses = []
    for utterance_id, signal in zip(batch.ids, batch.values, strict=True):
        _seed(utterance_id)
        text = pipeline(signal, generate_kwargs=dict(options))["text"]
        hypotheses.append(Hypothesis(text.split(), remark))
    return hypotheses


def transcribe_by_prompt(model: HubModel, batch: Batch, request: Request) -> list[Hypothesis]:
    """The pipeline gives such a model no prompt, so its processor is asked for one."""
    write_prompt = model.processor.apply_transcription_request
    options = _taken_by(write_prompt, language=request.language_code, source_language=request.language_code)
    if not options:
        request.require_no_choice_of_language(model.name)
    options |= _taken_by(write_prompt, model_id=str(model.files.folder), sampling_rate=model.rate, format=["wav"])
    words_only = _taken_by(model.processor.decode, return_format="transcription_only", strip_prefix=True)
    hypotheses = []
    for utterance_id, signal in zip(batch.ids, batch.values, strict=True):
        _seed(utterance_id)
        inputs = write_prompt(audio=[signal], **options).to(model.network.device)
        prompt = inputs["decoder_input_ids" if model.network.config.is_encoder_decoder else "input_ids"]
        [sequence] = model.network.generate(**inputs, max_new_tokens=_MOST_TOKENS)
        text = model.processor.decode(sequence[prompt.shape[1] :], skip_special_tokens=True, **words_only)
        hypotheses.append(Hypothesis(text.split(), NOT_HELD if request.is_held else ""))
    return hypotheses
