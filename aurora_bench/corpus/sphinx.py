"""The English lexicon and language model of pocketsphinx 5.1.1, as pinned downloads."""

from aurora_bench.corpus.download import Pinned

NAME = "pocketsphinx"  # stands for either file in a protocol
_COMMIT = "511126b492dcb267cf30d49d631946d7b61a9530"


def _pinned(name: str, sha256: str) -> Pinned:
    return Pinned(f"pocketsphinx/{name}", "cmusphinx/pocketsphinx", _COMMIT, sha256, f"model/en-us/{name}")


LEXICON = _pinned("cmudict-en-us.dict", "20b5c293e1f311fb375fe067e500ec5636f4fc7af5594967263696def9b23bfe")
LEXICON_CREDIT = "Lexicon: CMUdict, from pocketsphinx (Carnegie Mellon University; BSD licence)."

LANGUAGE_MODEL = _pinned("en-us.lm.bin", "db21d0642286677699e6dbc859d2e5395570222361999387ce60f6e1d01995d6")
LANGUAGE_MODEL_CREDIT = (
    "Language model: the bigrams of pocketsphinx's en-us model (Carnegie Mellon University; BSD licence)."
)
