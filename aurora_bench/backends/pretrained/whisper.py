"""OpenAI's Whisper (Radford and others 2023).

Decoding is greedy, with the paper's guard against loops (its section 4.5): a transcript that reaches the token limit
or compresses too well is drawn again at rising temperatures, and the last attempt stands. The paper's other trigger,
a low mean log probability, is not used: it would redraw transcripts that are only hard to hear.

Where an utterance may be silent, the paper's test for that applies too: a transcript is dropped if Whisper gives its
token for "no speech" a high probability, and the transcript a low one.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Batch, Hypothesis, Language
from aurora_bench.backends.pretrained.loading import HubModel
from aurora_bench.backends.pretrained.request import Request
from aurora_bench.backends.pretrained.spelling import Speller
from aurora_bench.errors import require

TEMPERATURES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_MOST_COMPRESSION = 2.4
_TOKENS_A_SECOND = 10
_SPARE_TOKENS = 10
_NO_SPEECH_PROBABILITY = 0.6
_LOW_LOG_PROBABILITY = -1.0  # for each token
_NO_SPEECH_BEFORE_NO_TIMESTAMPS = 1  # where that token lies in every vocabulary; its name differs between them
_MULTILINGUAL_TOKENS = 51865  # at least; the English-only models have one fewer
REDRAWN = "made Whisper loop, and were decoded again at a higher temperature"
STILL_LOOPING = "made Whisper loop at every temperature"


@dataclass
class Attempt:
    """One utterance's transcript at one temperature, which grows a token at a time."""

    utterance_id: str
    temperature: float
    token_limit: int
    tokens: list[int] = field(default_factory=list)
    cut_off: bool = False  # by the token limit
    no_speech: float = 0.0  # Whisper's probability of that
    log_probability: float = 0.0  # of the tokens and the end

    @property
    def seems_silent(self) -> bool:
        mean_log_probability = self.log_probability / (len(self.tokens) + 1)
        return self.no_speech > _NO_SPEECH_PROBABILITY and mean_log_probability < _LOW_LOG_PROBABILITY

    def __post_init__(self) -> None:
        seed = zlib.crc32(self.utterance_id.encode(errors="replace")), round(100 * self.temperature)
        self._generator = np.random.default_rng(seed)

    def choose(self, logits: Array) -> int:
        """The index of the best logit or, above temperature 0, of one drawn from their softmax."""
        if not self.temperature:
            return int(logits.argmax())
        return int((logits / self.temperature + self._generator.gumbel(size=len(logits))).argmax())


def is_repetitive(text: str) -> bool:
    raw = text.strip().encode()
    return len(raw) > _MOST_COMPRESSION * len(zlib.compress(raw))


@lru_cache(maxsize=1)
def _speller(tokenizer: Any, vocabulary: tuple[str, ...], connected: bool, may_be_silent: bool) -> Speller:
    language = Language(vocabulary, connected, may_be_silent=may_be_silent)
    return Speller(tokenizer, language, tokenizer.eos_token_id, starts_with_a_space=True)


class _Writer:
    """Runs Whisper's decoder on a batch, and leaves out each utterance as it ends."""

    def __init__(self, network: Any, prompt: list[int], end: int, speller: Speller | None) -> None:
        self.network = network
        self.prompt = prompt
        self.end = end
        self.speller = speller
        # Special tokens come after the end's.
        self.text_tokens = np.setdiff1d(np.arange(end + 1), network.generation_config.suppress_tokens or [])

    def write(self, encoded: Any, attempts: Sequence[Attempt]) -> None:
        """Fill in the attempts, from the encoder's (utterances, positions, width) output."""
        import torch

        newest_tokens = [self.prompt for _ in attempts]
        memory = None
        while True:
            output = self.network(
                encoder_outputs=(encoded,),
                decoder_input_ids=torch.tensor(newest_tokens, device=self.network.device),
                use_cache=True,
                cache=memory,
            )
            if memory is None:
                self._note_no_speech(attempts, output.logits[:, 0].cpu().numpy())
            memory = output.cache
            logits = output.logits[:, -1].cpu().numpy()
            going_on = [row for row, attempt in enumerate(attempts) if self._extend(attempt, logits[row])]
            if not going_on:
                return
            if len(going_on) < len(attempts):
                rows = torch.tensor(going_on, device=self.network.device)
                memory.batch_select_indices(rows)
                encoded = encoded[rows]
                attempts = [attempts[row] for row in going_on]
            newest_tokens = [attempt.tokens[-1:] for attempt in attempts]

    def _note_no_speech(self, attempts: Sequence[Attempt], first_logits: Array) -> None:
        """From the (utterances, tokens) logits after the prompt's first token."""
        token = self.prompt[-1] - _NO_SPEECH_BEFORE_NO_TIMESTAMPS
        for attempt, probabilities in zip(attempts, scipy.special.softmax(first_logits, axis=1), strict=True):
            attempt.no_speech = float(probabilities[token])

    def _extend(self, attempt: Attempt, logits: Array) -> bool:
        """Add a token. Returns False if the transcript has ended instead."""
        allowed = np.array(self.speller.allowed(attempt.tokens)) if self.speller else self.text_tokens
        token = int(allowed[attempt.choose(logits[allowed])])
        attempt.log_probability += float(logits[token] - scipy.special.logsumexp(logits[self.text_tokens]))
        if token == self.end:
            return False
        if len(attempt.tokens) == attempt.token_limit:
            attempt.cut_off = True
            return False
        attempt.tokens.append(token)
        return True


def transcribe(model: HubModel, batch: Batch, request: Request) -> list[Hypothesis]:
    """The batch's signals are at the model's rate, and within ±1."""
    tokenizer = model.tokenizer
    language = request.language
    speller = None
    if request.is_held:
        speller = _speller(tokenizer, language.vocabulary, language.connected, language.may_be_silent)
    writer = _Writer(model.network, _prompt(model, request), tokenizer.eos_token_id, speller)
    encoded = _encode(model.network, model.extractor, batch.values)
    token_limits = [_SPARE_TOKENS + _TOKENS_A_SECOND * len(signal) // model.rate for signal in batch.values]

    hypotheses: dict[int, Hypothesis] = {}
    pending = list(range(len(batch.ids)))
    for temperature in TEMPERATURES:
        attempts = {index: Attempt(batch.ids[index], temperature, token_limits[index]) for index in pending}
        writer.write(encoded[pending], list(attempts.values()))
        pending = []
        for index, attempt in attempts.items():
            text = tokenizer.decode(attempt.tokens)
            if language.may_be_silent and attempt.seems_silent:
                hypotheses[index] = Hypothesis(())
            elif attempt.cut_off or is_repetitive(text):
                hypotheses[index] = Hypothesis(text.split(), STILL_LOOPING)
                pending.append(index)
            else:
                hypotheses[index] = Hypothesis(text.split(), REDRAWN if temperature else "")
        if not pending:
            break
    return [hypotheses[index] for index in range(len(batch.ids))]


def _is_multilingual(network: Any) -> bool:
    """Many fine-tuned models do not say. Then it is told as OpenAI's own code tells it, by the number of tokens."""
    stated = getattr(network.generation_config, "is_multilingual", None)
    return network.config.vocab_size >= _MULTILINGUAL_TOKENS if stated is None else stated


def _prompt(model: HubModel, request: Request) -> list[int]:
    """An English-only model has the tokens of the languages too, but falls silent when it is given one."""
    names = ["<|startoftranscript|>"]
    if _is_multilingual(model.network):
        names += [f"<|{request.language_code}|>", "<|transcribe|>"]
    else:
        request.require_no_choice_of_language(model.name)
    prompt = model.tokenizer.convert_tokens_to_ids([*names, "<|notimestamps|>"])
    is_known = model.tokenizer.unk_token_id not in prompt
    require(is_known, f"Whisper does not know the language {request.language_code!r}")
    return prompt


def _encode(network: Any, extractor: Any, signals: Sequence[Array]) -> Any:
    """The encoder's (utterances, positions, width) output. One utterance at a time fits the processor's cache."""
    import torch

    outputs = []
    for signal in signals:
        require(
            len(signal) <= extractor.n_samples,
            f"it lasts {len(signal) / extractor.sampling_rate:.1f} s, and Whisper hears at most "
            f"{extractor.n_samples / extractor.sampling_rate:g} s. Cut the recording into shorter utterances",
        )
        bands = extractor(signal, sampling_rate=extractor.sampling_rate, return_tensors="pt").input_features
        outputs.append(network.get_encoder()(bands.to(network.device)).last_hidden_state)
    return torch.cat(outputs)
