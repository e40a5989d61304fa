"""The sentences that say in a paper how a result was made, and whose data it used."""

from aurora_bench.data.protocol import load_protocol, protocol_files
from aurora_bench.results.credits import credits_among, credits_of
from aurora_bench.results.result import WEIGHTS, Result

_PACKAGE = "aurora-bench"
_SYNTHESISER = "espeakng-loader"
_MODE_NAMES = {"clean": "clean", "multi": "multi-condition"}
_LEARNING = {
    "made-up interference": "The system learnt from the training set with made-up interference.",
    "training noises": "The system learnt from the protocol's training speech and training noises.",
    "outside data": "The system learnt from outside data.",
}


def data_credits(result: Result) -> list[str]:
    """A sentence for each public source of the result's data. An older result's follow from its protocol's name."""
    if result.data.credits:
        return result.data.credits
    if result.checksum or result.protocol not in protocol_files():
        return credits_among(result.data.notes)
    return credits_of(load_protocol(result.protocol), result.data.notes)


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


def methods_sentence(result: Result) -> str:
    """Plain text: the versions, the protocol and the back end in one sentence, and then the data's credits."""
    speech = "synthetic speech, " if result.data.synthetic else ""
    sentences = [
        f"Word error rates of {result.label} were measured with {_software(result)} "
        f"on the protocol {result.protocol} ({speech}data id {result.data.id}), using {_recogniser(result)}."
    ]
    if result.learnt_from in _LEARNING:
        sentences.append(_LEARNING[result.learnt_from])
    if result.oracle:
        sentences.append("The system is an oracle: it was given the true noise.")
    return " ".join([*sentences, *data_credits(result)])
