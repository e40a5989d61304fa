"""Speech Commands' joined strings for training, and AN4's naturally spoken ones for testing."""

from aurora_bench.corpus import an4, speech_commands
from aurora_bench.corpus.base import Corpus
from aurora_bench.corpus.download import Store

_NOTES = (
    "Test speech: AN4 (Carnegie Mellon University).",
    "The test strings differ from the joined ones of training both in the way of speaking and in the microphone.",
)


def speech(store: Store, development: bool) -> Corpus:
    """The test speakers are `open`'s or, for `development`, those that train there."""
    joined = speech_commands.speech(store, isolated=False, development=False)
    root, digest = store.locate(an4.PIN, an4.files)
    for_development, for_testing = an4.alternate(an4.utterances(root))
    spoken = for_development if development else for_testing
    return Corpus(
        joined.train,
        [utterance for utterance in spoken if "oh" not in utterance.words],  # Speech Commands has no "oh"
        fingerprint=f"{joined.fingerprint} natural {digest}",
        notes=(speech_commands.CREDIT, *_NOTES),
        training_fingerprint=joined.fingerprint,  # so that the two share their models
    )
