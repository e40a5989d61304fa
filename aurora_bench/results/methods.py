"""The sentences that say in a paper how a result was made, and whose data it used."""

from functools import cache

from aurora_bench.data.protocol import Protocol, load_protocol, protocol_files
from aurora_bench.results.analysis import has_noise
from aurora_bench.results.credits import credits_among, credits_of
from aurora_bench.results.result import WEIGHTS, Result
from aurora_bench.results.tuning import Tuning

_PACKAGE = "aurora-bench"
_SYNTHESISER = "espeakng-loader"
_PARTS_OF_THE_SEARCH = ("Lexicon", "Language model")
_MODE_NAMES = {"clean": "clean", "multi": "multi-condition"}
_SNR_RULES = {
    "telephone": "SNRs are measured in the telephone band, as Aurora-2's are (P.56 active speech level after G.712).",
    "whole": "SNRs are measured over the whole band.",
}
_LEARNING = {
    "made-up interference": "The system learnt from the training set with made-up interference.",
    "training noises": "The system learnt from the protocol's training speech and training noises.",
    "not stated": "What the system learnt from is not stated.",
    "outside data": "The system learnt from outside data.",
}


@cache
def _loaded(name: str) -> Protocol:
    return load_protocol(name)


def present_protocol(result: Result) -> Protocol | None:
    """The result's protocol as it is today, unless that was a user's own."""
    origin = result.provenance.protocol
    is_built_in = origin is not None and origin.kind == "built-in" and origin.name in protocol_files()
    return _loaded(origin.name) if origin and is_built_in else None


def data_credits(result: Result) -> list[str]:
    """A sentence for each public source of the result's data. An older result's follow from its protocol."""
    if result.data.credits:
        return result.data.credits
    protocol = present_protocol(result)
    if protocol is None or not result.provenance.upgraded:
        return credits_among(result.data.notes)
    return credits_of(protocol, result.data.notes)


def _part(credit: str) -> str:
    """What a credit is for, such as "Speech" or "Lexicon"."""
    return credit.partition(":")[0]


def _unused_in_the_test(result: Result) -> set[str]:
    """The parts whose credits are not for the test audio."""
    parts = set(_PARTS_OF_THE_SEARCH)
    if "Test speech" in map(_part, data_credits(result)):  # the other speech is then the training set's
        parts.add("Speech")
    if not has_noise(result):
        parts.add("Noise")
    if not any(cell.room for cell in result.cells):
        parts.add("Rooms")
    return parts


def audio_credits(result: Result) -> list[str]:
    """Those of the test audio: its speech, noise and rooms."""
    unused = _unused_in_the_test(result)
    return [credit for credit in data_credits(result) if _part(credit) not in unused]


def credits_used(result: Result) -> list[str]:
    """Those of the test audio, and of what the system's training and search have used."""
    unused = _unused_in_the_test(result)
    has_learnt = not result.is_untrained or any(seconds.get("fitting") for seconds in result.seconds.values())
    if has_learnt:
        unused -= {"Speech", "Noise", "Rooms"}
    if not result.is_untrained:
        unused -= set(_PARTS_OF_THE_SEARCH)
    return [credit for credit in data_credits(result) if _part(credit) not in unused]


def _software(result: Result) -> str:
    left_out = {_PACKAGE, WEIGHTS} if result.data.synthetic else {_PACKAGE, WEIGHTS, _SYNTHESISER}
    libraries = [f"{name} {version}" for name, version in result.versions.items() if name not in left_out]
    package = f"{_PACKAGE} {result.versions.get(_PACKAGE, 'of an unknown version')}"
    return f"{package} ({', '.join(libraries)})" if libraries else package


def _recogniser(result: Result) -> str:
    if result.has_untrained_back_end:
        revision = result.versions.get(WEIGHTS)
        return f"a recogniser that was trained elsewhere{f' (revision {revision[:12]})' if revision else ''}"
    modes = " and ".join(_MODE_NAMES[mode] for mode in result.wer)
    seeds = f", as the mean of {result.runs} seeds" if result.runs > 1 else ""
    return f"the {result.back_end_label}, after {modes} training{seeds}"


def _weights_in_words(tuning: Tuning) -> str:
    """Such as "word penalty -40, language model weight 12 (fixed)"."""
    weights = {"penalty": ("word penalty", tuning.penalty), "lm_weight": ("language model weight", tuning.lm_weight)}
    return " and ".join(
        f"{name} {value:g}" if key in tuning.chosen else f"{name} {value:g} (fixed)"
        for key, (name, value) in weights.items()
        if value is not None
    )


def tuning_sentences(result: Result) -> list[str]:
    """The search's weights in each training mode, and the speech that they were chosen on. None if none was tuned."""
    weights_by_speech: dict[str, list[str]] = {}
    for mode, tuning in result.tuning.items():
        weights = f"{_weights_in_words(tuning)} after {_MODE_NAMES[mode]} training"
        weights_by_speech.setdefault(tuning.speech, []).append(weights)
    return [
        f"The search's weights were chosen on {speech}: {'; '.join(weights)}."
        for speech, weights in weights_by_speech.items()
    ]


def snr_sentence(result: Result) -> str:
    """By which rule the SNRs were measured."""
    return _SNR_RULES[result.data.snr_band]


def methods_sentence(result: Result) -> str:
    """Plain text: the versions, the protocol and the back end in one sentence, and then the data's credits."""
    speech = "synthetic speech, " if result.data.synthetic else ""
    sentences = [
        f"Word error rates of {result.label} were measured with {_software(result)} "
        f"on the protocol {result.protocol} ({speech}data id {result.data.id}), using {_recogniser(result)}."
    ]
    sentences += tuning_sentences(result)
    if has_noise(result):
        sentences.append(snr_sentence(result))
    if result.learnt_from in _LEARNING:
        sentences.append(_LEARNING[result.learnt_from])
    if result.oracle:
        sentences.append("The system is an oracle: it was given the true noise.")
    return " ".join([*sentences, *credits_used(result)])
