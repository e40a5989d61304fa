"""What may be said in a data set, as a back end is told it."""

from functools import lru_cache
from pathlib import Path

from aurora_bench import limits
from aurora_bench.backends.base import Language
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.data.dataset import Dataset
from aurora_bench.formats.lexicon import DIGIT_LEXICON, Lexicon, read_lexicon
from aurora_bench.formats.transcripts import Words


@lru_cache(maxsize=1)
def _lexicon(path: Path, file_signature: object, encoding: str | None, vocabulary: Words) -> Lexicon:
    """Kept, so that a run reads it and warns of it once. `file_signature` changes with every edit."""
    return read_lexicon(path, encoding, vocabulary)


def language_of(dataset: Dataset) -> Language:
    recipe = dataset.protocol.recipe
    test_words = {word for utterance in dataset.test for word in utterance.words}
    training_words = dataset.vocabulary
    connected = recipe.grammar == "loop"
    closed = 0 < len(training_words) <= limits.VOCABULARY_WORDS
    if dictation := dataset.dictation:
        vocabulary = tuple(sorted({*training_words, *test_words, *dictation.words}))
        return Language(
            vocabulary,
            connected,
            dictation.lexicon,
            closed=False,
            may_be_silent=recipe.without_speech,
            model=dictation.model,
        )

    vocabulary = tuple(sorted({*training_words, *test_words}))
    lexicon = DIGIT_LEXICON
    if dataset.lexicon:
        lexicon = _lexicon(dataset.lexicon, signature(dataset.lexicon), recipe.speech.encoding, vocabulary)
    pronunciations = {word: lexicon[word] for word in vocabulary if word in lexicon}
    unit_states = int(recipe.hmm["states"]) if recipe.in_units else None
    return Language(
        vocabulary, connected, pronunciations, closed, may_be_silent=recipe.without_speech, unit_states=unit_states
    )
