"""Limits on input size, set well above real use. docs/formats.md lists them."""

# Audio
UTTERANCE_SECONDS = 120
NOISE_SECONDS = 3600
ROOM_SECONDS = 10
LOWEST_SAMPLE_RATE = 1000
SAMPLE_RATE = 384_000
AUDIO_CHANNELS = 32

# Text
TEXT_BYTES = 128 * 2**20
TEXT_LINES = 2_000_000
LINE_CHARACTERS = 2**20  # of a line of a manifest, or a cell of a table
PROTOCOL_BYTES = 2**20
TRANSCRIPT_WORDS = 2000  # of an utterance that has audio
SCORED_WORDS = 30_000  # of a transcript for `score`: about three hours of speech
SCORED_CHARACTERS = 100_000

# Language models
LANGUAGE_MODEL_BYTES = 256 * 2**20  # of an ARPA file's unigrams and bigrams, unpacked
LANGUAGE_MODEL_NGRAMS = 5_000_000  # unigrams and bigrams
LANGUAGE_MODEL_WORDS = 10_000  # that are searched: the search keeps a table of all pairs
LANGUAGE_TEXT_BYTES = 32 * 2**20  # of a text that a bigram is estimated from

# Features
FEATURE_DIMENSIONS = 4096
FEATURE_FRAMES = 48_000
FEATURE_VALUES = 50_000_000

# Corpora, models and results
VOCABULARY_WORDS = 200  # of a word loop
UTTERANCES = 200_000
MIXTURES = 256
RESULT_COUNTS = 50_000_000
