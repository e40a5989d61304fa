"""Measured room responses: those of the Aachen Impulse Response database, and users' own."""

import logging
from pathlib import Path

import numpy as np
import scipy

from aurora_bench import limits
from aurora_bench.acoustics.rooms import Room
from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.corpus.download import Pinned
from aurora_bench.corpus.fingerprint import file_digest
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import Recording, read_recording
from aurora_bench.formats.files import file_size
from aurora_bench.formats.resampling import resample

logger = logging.getLogger(__name__)

_REPOSITORY = "ShotaroUeji/creating_sofa_air"
_COMMIT = "5c08d22238f6842091b63d9593d52853a4b4e47f"
_LARGEST_MATLAB_FILE = 2**26  # bytes
_RANGE_FOR_T20_DB = 35  # the decay is measured down to −25 dB, which ISO 3382 wants 10 dB above the noise


def _aachen(name: str, sha256: str) -> Pinned:
    return Pinned(f"rooms/air_binaural_{name}.mat", _REPOSITORY, _COMMIT, sha256, f"data/air_binaural_{name}.mat")


# The number grows with the distance from the loudspeaker.
ROOMS = {
    "booth_1": _aachen("booth_1_0_1", "c050ceac84d4fd533f52c9e3d45126db9cd7a11e405d800624ba5ad13bb49c40"),
    "booth_3": _aachen("booth_1_0_3", "ebe9a2a0d14b9c1fb75067318c9655a6b8333d614f07871d06c9c68c9989938c"),
    "lecture_1": _aachen("lecture_1_0_1", "fdbf0a132a4e028b6446d0c99a61ceb52c8f815ec3373d07e549cec4f537516d"),
    "lecture_3": _aachen("lecture_1_0_3", "d393c26de4986d89805a0dc698e96bde993f335a40e82cc48b6971189377e186"),
    "lecture_5": _aachen("lecture_1_0_5", "13d87b41f1e0617abec81c2354fd0c75375ecc0bc7314acd6358760ea2d7c718"),
    "meeting_1": _aachen("meeting_1_0_1", "f7e737ec1bdfb2f32b0a51595e295e77ab63e189859b322a26ed4e5630d2f68d"),
    "meeting_3": _aachen("meeting_1_0_3", "6b8a43722074647d626282ba267d080e97880829548319c007ee23053bc10a58"),
    "meeting_5": _aachen("meeting_1_0_5", "4d2905e2bbcb81d7c51c0963be0dc05196e2ef501782e02245fd6ff5eca0c21c"),
    "office_1": _aachen("office_1_0_1", "739a643655781472172ac7cf9cc8845a29ea4a83ffccdad69344a660c34511c6"),
    "office_2": _aachen("office_1_0_2", "d4b4735b3869b926dad9aaeb09a562f2047977e6074e3597146d8dd486166935"),
    "office_3": _aachen("office_1_0_3", "14c57e33dfebc09eff74afa9351193f1a9ed72a2f4a0e157422533ca1a2a41b5"),
    "stairway_1": _aachen("stairway_1_1_1_90", "d11882354d289825e38c53d07c1c9fe07d90f43a959339eba80ef3db9e10c136"),
    "stairway_3": _aachen("stairway_1_1_3_90", "154c3c3c0661e7b4716a6a4dc4c959181bd458ebdd0f79fccabd06ad11f7a382"),
}
_BUILT_IN_DIGESTS = {pin.sha256 for pin in ROOMS.values()}


def _read_matlab(path: Path) -> Recording:
    require(file_size(path) < _LARGEST_MATLAB_FILE, f"{path}: too large for a room's response")
    try:
        content = scipy.io.loadmat(path, variable_names=["h_air", "air_info"], simplify_cells=True)
        channels = np.atleast_2d(np.asarray(content["h_air"], float))
        rate = int(content["air_info"]["fs"])
    except Exception:  # SciPy's reader has no error of its own
        raise InputError(f"{path}: not a MATLAB file with h_air and air_info.fs, as the Aachen ones are") from None
    rows, columns = channels.shape[:2]
    response = channels[0] if rows < columns else channels[:, 0]
    if not limits.LOWEST_SAMPLE_RATE <= rate <= limits.SAMPLE_RATE:
        raise InputError(f"{path}: a rate of {rate} Hz is outside the limits")
    if len(response) > limits.ROOM_SECONDS * rate:
        raise InputError(f"{path}: over the limit of {limits.ROOM_SECONDS} s for a response")
    return Recording(response, rate)


def _report_floor(path: Path, room: Room) -> None:
    if room.floor is None:
        return
    logger.info("%s: cut after %.2f s, where the response sinks into noise", path, room.floor.start / room.rate)
    if room.floor.range_db < _RANGE_FOR_T20_DB:
        logger.warning(
            "%s: the response rises only %.0f dB above its noise, so much of its reverberation is lost, "
            "and its reverberation time is uncertain",
            path,
            room.floor.range_db,
        )


def read_room(path: Path, rate: int = NARROWBAND_RATE) -> Room:
    """The room at `rate` Hz. Of several channels the first is taken: their mean would be a comb filter.

    A response is cut at its noise floor. The built-in ones are used whole, as the published results have them.
    """
    if path.suffix.lower() == ".mat":
        recording = _read_matlab(path)
    else:
        recording = read_recording(path, limit=limits.ROOM_SECONDS, channel=0)
    response = resample(recording.samples, recording.rate, rate)
    is_built_in = file_digest(path) in _BUILT_IN_DIGESTS
    try:
        room = Room.of(response, rate, cut_noise=not is_built_in)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _report_floor(path, room)
    return room


def fingerprint(path: Path, room: Room) -> str:
    """What a data id holds of the room that was read from `path`."""
    if room.floor is None:
        return file_digest(path)
    return f"{file_digest(path)} cut at its noise floor"
