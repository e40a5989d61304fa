"""The public recordings behind `open` and `isolated`: who trains, who tests, and which noise is which."""

from pathlib import Path

from aurora_bench.corpus import an4, fsdd
from aurora_bench.corpus.base import Corpus
from aurora_bench.corpus.download import Pinned, Store

# Of the Free Spoken Digit Dataset.
_TRAIN_SPEAKERS = ("george", "jackson", "nicolas", "yweweler")
_TEST_SPEAKERS = ("theo", "lucas")
_TEST_STRINGS = 50  # for each speaker
_TAKES = 25  # of each single digit, for each speaker

_REVISION = "1"  # part of the data's identity: raise it with every change to how the recordings are joined or levelled


def _noice(name: str, commit: str, sha256: str) -> Pinned:
    return Pinned(f"noise/{name}.mp3", "trynoice/android-app", commit, sha256, f"app/src/main/assets/{name}.mp3")


def _moodist(path: str, sha256: str, commit: str = "983f7412e8cd054e76d156977c563da2028e4428") -> Pinned:
    name = path.rpartition("/")[2]
    return Pinned(f"noise/{name}.mp3", "remvze/moodist", commit, sha256, f"public/sounds/{path}.mp3")


_CAR_COMMIT = "bed850e1b8d665e14fd5aed5fcd4f07001c5b645"
NOISES = {
    "subway": [
        _noice(
            "moving_train",
            "498fe70bc8f1b037d4b889b5b0bea67308f995a4",
            "b1b90f35794a4da39a5b51ff1f2efd8cc7df5b6457c311c65fe6550352ef0af4",
        )
    ],
    "babble": [_moodist("urban/crowd", "720313446ff6dd117f271bcb5082d3d78a038dd284fe9d3e3a4ceb158bcaeafa")],
    "car": [
        _noice("electric_car_0", _CAR_COMMIT, "ec58cdabb937dae48df47e61cadfcac6853d9393d115e47c430f64df14969504"),
        _noice("electric_car_1", _CAR_COMMIT, "d3e7f1f2a04a7829a578beb28b1cb5d831407b3c93f599aab2588ccfe3f1718e"),
    ],
    "exhibition": [_moodist("places/supermarket", "a33a739ef44a4794d5c0b58b93057312f85d628eac19e45fcb57c70a420f8b66")],
    "restaurant": [_moodist("places/restaurant", "e4e7c25aa81c25bcae0ef010b3fecbdf08371b8af675ecd29972d7a561ddecaa")],
    "street": [_moodist("urban/busy-street", "3f819591a58f280683ab934e9c6a1b90c58531ec5920826e9d887668a0f757e2")],
    "airport": [
        _moodist(
            "airport",
            "badbaedd1730c44b29dbab7ef13c6e2f86c51682bf52b1b5960b7afb05638314",
            "5791346a881a9f451b967f782257317d8fb04d63",
        )
    ],
    "station": [_moodist("places/subway-station", "4b749d4c6d9f9a9b09744325bc358eca80440ba98debdd1ca69a8fcc3cc6dade")],
}


def _fsdd_speakers(development: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those who train, and those who test."""
    if development:
        return _TRAIN_SPEAKERS[:-1], _TRAIN_SPEAKERS[-1:]
    return _TRAIN_SPEAKERS, _TEST_SPEAKERS


def _single_digits(store: Store, development: bool) -> Corpus:
    root, digest = store.locate(fsdd.PIN, fsdd.files)
    recordings = fsdd.files(root)
    train_speakers, test_speakers = _fsdd_speakers(development)
    train = [utterance for speaker in train_speakers for utterance in fsdd.singles(recordings, speaker, _TAKES)]
    test = [utterance for speaker in test_speakers for utterance in fsdd.singles(recordings, speaker, _TAKES)]
    return Corpus(train, test, f"{_REVISION} {digest} varied floor")


def _digit_strings(store: Store, development: bool) -> Corpus:
    """AN4's spoken strings, and strings joined from single digits."""
    fsdd_root, fsdd_digest = store.locate(fsdd.PIN, fsdd.files)
    an4_root, an4_digest = store.locate(an4.PIN, an4.files)
    train, test = an4.alternate(an4.utterances(an4_root))
    if development:
        train, test = an4.alternate(train)

    recordings = fsdd.files(fsdd_root)
    train_speakers, test_speakers = _fsdd_speakers(development)
    for speaker in train_speakers:
        train += fsdd.strings(recordings, speaker)
    for speaker in test_speakers:
        test += fsdd.strings(recordings, speaker, _TEST_STRINGS)
    return Corpus(train, test, _REVISION + fsdd_digest + an4_digest)


def speech(store: Store, isolated: bool, development: bool) -> Corpus:
    """Single digits or strings. For `development`, the training speakers alone are divided again."""
    if isolated:
        return _single_digits(store, development)
    return _digit_strings(store, development)


def noise(store: Store, name: str) -> tuple[tuple[Path, ...], str]:
    """The recordings of a noise, and their fingerprint."""
    recordings = [store.locate(pin) for pin in NOISES[name]]
    paths = tuple(recording.path for recording in recordings)
    return paths, "".join(recording.digest for recording in recordings)
