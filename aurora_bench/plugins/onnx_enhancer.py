"""Published neural enhancers, run a frame at a time from their makers' own ONNX files. They need the extra `onnx`.

Each network takes one frame and its states, and returns the enhanced frame and the states for the next.
"""

from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench import extras
from aurora_bench.arrays import FULL_SCALE, Array
from aurora_bench.corpus.download import Pinned, Store
from aurora_bench.errors import require, unknown
from aurora_bench.frontend.stage import Enhancer, LearntFrom
from aurora_bench.runtime.cache import Cache

_FRAME = 512  # samples
_EMPTY_DB = -40  # a bin's mean power, against that of all bins
_FILLING_DB = -30
_FEWEST_EMPTY_BINS = 16  # 500 Hz. Any recording has a few, at the very top


class OnnxNetwork(NamedTuple):
    takes: Literal["spectrum", "magnitudes", "samples"]  # it gives the same kind; for magnitudes, a mask
    file: Pinned


_DTLN = "breizhn/DTLN", "1de1f15a8b5b7e1c44905618ff2ef70ca8277fbc"
NETWORKS = {
    "gtcrn": OnnxNetwork(
        "spectrum",
        Pinned(
            "models/gtcrn_simple.onnx",
            "Xiaobin-Rong/gtcrn",
            "3862c44808dca492ea5a8a145d2dc2a1028d08c8",
            "b4718df6228e7bdf1a8a435cf98f838636eb2fd331acabf86ba87c5192ebcb87",
            upstream="stream/onnx_models/gtcrn_simple.onnx",
        ),
    ),
    "ulunas": OnnxNetwork(
        "spectrum",
        Pinned(
            "models/ulunas_stream_simple.onnx",
            "Xiaobin-Rong/ul-unas",
            "00f7c700da43d38347f30a6ccebd86fcbc798e07",
            "f2e804d54d6a88f4f82f44d86c9f1cf646db2509bfca935cfbfc5fcd8cbfac3b",
            upstream="ulunas_onnx/onnx_models/ulunas_stream_simple.onnx",
        ),
    ),
    "dtln_1": OnnxNetwork(
        "magnitudes",
        Pinned(
            "models/dtln_model_1.onnx",
            *_DTLN,
            "22b91cae3855e5a0620e66a917ca6c82c58db0e842c770f58d86751c5e8d4ae3",
            upstream="pretrained_model/model_1.onnx",
        ),
    ),
    "dtln_2": OnnxNetwork(
        "samples",
        Pinned(
            "models/dtln_model_2.onnx",
            *_DTLN,
            "e20c92f9233fccf29cddf86970d0d0161a03aebccc26d6f4d5639c4d5ec2e639",
            upstream="pretrained_model/model_2.onnx",
        ),
    ),
}


@cache
def _session(file: Pinned) -> Any:
    """Other weights than the pinned ones are refused, since a result names the network and nothing else."""
    extras.require("onnx")
    import onnxruntime

    path, digest = Store(Cache().root).locate(file)
    require(digest == file.sha256, f"{path}: is not the file {file.url}")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # each core has a worker of its own
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def _frame_by_frame(file: Pinned, inputs: Array) -> Array:
    """The network's output for each of the float32 `inputs`, in their shape. Its states start at zero."""
    session = _session(file)
    frame_input, *state_inputs = session.get_inputs()
    input_names = [argument.name for argument in session.get_inputs()]
    output_names = [argument.name for argument in session.get_outputs()]
    states = [np.zeros(argument.shape, np.float32) for argument in state_inputs]
    outputs = []
    for frame in inputs.reshape(len(inputs), *frame_input.shape):
        output, *states = session.run(output_names, dict(zip(input_names, [frame, *states], strict=True)))
        outputs.append(output)
    return np.reshape(outputs, inputs.shape)


def _enhanced_spectra(file: Pinned, spectra: Array) -> Array:
    real_and_imaginary = spectra.view(np.float32)
    return _frame_by_frame(file, real_and_imaginary).view(np.complex64)


def _with_empty_bands_filled(file: Pinned, spectra: Array) -> Array:
    """The network hears faint noise in the bins that are empty throughout. Its gains apply to the true spectra."""
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    is_empty = power < power.mean() * 10 ** (_EMPTY_DB / 10)
    if is_empty.sum() < _FEWEST_EMPTY_BINS:
        return _enhanced_spectra(file, spectra)
    noise = np.random.default_rng(0).rayleigh(np.sqrt(0.5), (len(spectra), is_empty.sum()))  # magnitudes of power 1
    filled = spectra.copy()
    filled[:, is_empty] = noise * np.sqrt(power.mean() * 10 ** (_FILLING_DB / 10))
    enhanced = _enhanced_spectra(file, filled)
    enhanced[:, is_empty] *= spectra[:, is_empty] / filled[:, is_empty]
    return enhanced


def _overlap_add(frames: Array, hop: int) -> Array:
    parts = frames.reshape(len(frames), -1, hop)
    overlap = parts.shape[1]
    hops = np.zeros((len(frames) + overlap - 1, hop), frames.dtype)
    for index in range(overlap):
        hops[index : index + len(frames)] += parts[:, index]
    return hops.ravel()


@dataclass(frozen=True)
class OnnxEnhancer(Enhancer):
    """Frames of 512 samples at 16 kHz pass through published networks in turn, and are overlapped and added.

    It keeps the shape (samples,), and adds no delay. The weights are downloaded when they are first used.

    Parameters
    ----------
    networks : "gtcrn", "ulunas", or DTLN's two, "dtln_1" and "dtln_2"
    window : "root_hann", "hann" or "none"
        A window is applied before the networks and again after them, and the signal is mirrored at its ends. Without
        one, the networks have learnt their own, and start from silence.
    hop : samples from one frame to the next
    fill_empty_bands : bool
        For a network that takes a spectrum. UL-UNAS removes the speech too if a band is empty, as above 4 kHz in
        telephone speech. If 500 Hz or more lie 40 dB below the utterance's mean, it hears noise 30 dB below there.

    >>> OnnxEnhancer(("gtcrn",), window="root_hann", hop=256).learnt_from
    'outside data'
    """

    only_rate = 16000
    extra = "onnx"

    networks: tuple[str, ...]
    window: Literal["root_hann", "hann", "none"]
    hop: int
    fill_empty_bands: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.hop in (64, 128, 256), f"{self.key}.hop must be 64, 128 or 256, not {self.hop}")
        for name in self.networks:
            if name not in NETWORKS:
                raise unknown("network", name, NETWORKS)

    @property
    def learnt_from(self) -> LearntFrom:
        return "outside data"

    def versions(self) -> dict[str, str]:
        extras.require("onnx")
        return {"onnxruntime": metadata.version("onnxruntime")}

    def transform(self, values: Array) -> Array:
        lead = _FRAME - self.hop  # so that every sample lies in the full number of frames
        padding = lead, lead + -len(values) % self.hop
        signal = (values / FULL_SCALE).astype(np.float32)
        if self.window == "none":
            enhanced = _overlap_add(self._enhanced(self._frames(np.pad(signal, padding))), self.hop)
        else:
            hann = scipy.signal.get_window("hann", _FRAME).astype(np.float32)
            window = hann if self.window == "hann" else np.sqrt(hann)
            frames = self._frames(np.pad(signal, padding, mode="reflect"))
            gain = np.tile((window**2).reshape(-1, self.hop).sum(axis=0), _FRAME // self.hop)  # of the overlap
            enhanced = _overlap_add(self._enhanced(frames * window) * (window / gain), self.hop)
        return FULL_SCALE * enhanced[lead : lead + len(values)]

    def _frames(self, padded: Array) -> Array:
        return sliding_window_view(padded, _FRAME)[:: self.hop]

    def _enhanced(self, frames: Array) -> Array:
        for name in self.networks:
            frames = self._through(NETWORKS[name], frames)
        return frames

    def _through(self, network: OnnxNetwork, frames: Array) -> Array:
        """The frames after the network. Both arrays are (frames, 512) samples."""
        if network.takes == "samples":
            return _frame_by_frame(network.file, frames)
        spectra = scipy.fft.rfft(frames)
        if network.takes == "magnitudes":
            return scipy.fft.irfft(spectra * _frame_by_frame(network.file, np.abs(spectra)))
        if self.fill_empty_bands:
            return scipy.fft.irfft(_with_empty_bands_filled(network.file, spectra))
        return scipy.fft.irfft(_enhanced_spectra(network.file, spectra))
