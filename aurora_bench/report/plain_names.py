"""What the site calls kinds of speech and recognisers, for a reader who has not met the options' names."""

from functools import cache

from aurora_bench.data.protocol import load_protocol, protocol_files
from aurora_bench.results.identity import Component
from aurora_bench.results.provenance import settings_text
from aurora_bench.results.result import Result

HEADLINES = ("open-large", "open-natural", "meetings", "sentences")  # the protocols that the site leads with
OTHER_SPEECH = "Other speech"
SYNTHETIC_SPEECH = "Synthetic speech"

_SPEECH_BY_SOURCE = {
    "speech-commands": "Joined digits",
    "natural-digits": "Natural digits",
    "meetings": "Digits recorded across a table",
    "librispeech": "Read sentences",
    "aurora2": "Aurora-2’s digits",
    "open": "Digits from two small corpora",
}
_RECOGNISERS = {
    "standard": "word HMMs",
    "tuned": "tuned word HMMs",
    "complex": "large word HMMs",
    "triphone": "triphones",
    "neural": "neural network",
}


def built_in_protocol(result: Result) -> str | None:
    """The name of the result's protocol, unless that was a user's file."""
    code = result.provenance.protocol
    return code.name if code and code.kind == "built-in" and code.name in protocol_files() else None


@cache
def _speech_of(protocol: str) -> str:
    recipe = load_protocol(protocol).recipe
    return "Single digits" if recipe.grammar == "single" else _SPEECH_BY_SOURCE.get(recipe.speech.source, OTHER_SPEECH)


def speech_name(result: Result) -> str:
    """Such as "Joined digits"."""
    if result.data.synthetic:
        return SYNTHETIC_SPEECH
    protocol = built_in_protocol(result)
    return OTHER_SPEECH if protocol is None else _speech_of(protocol)


def recogniser_name(back_end: Component) -> str:
    """Such as "word HMMs (states=8)". A user's acoustic model goes by its file's name."""
    name = _RECOGNISERS.get(back_end.name, back_end.prefix + back_end.name)
    return f"{name} ({settings_text(dict(back_end.settings))})" if back_end.settings else name
