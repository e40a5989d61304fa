"""Which modulation frequencies matter for recognition (Kanedera and others: 1997, §2 and §3; 2002, §2.1 and §2.2).

A system is trained and tested for each pass band, which is a pair of cut-offs in Hz. What the band between two
neighbouring cut-offs contributes follows from the pass bands that differ by just that band.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import require
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.sources import Sources
from aurora_bench.results.result import Result
from aurora_bench.runtime import package
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate, Jackknife

PassBand = tuple[float, float]  # its low and high cut-off, in Hz

_HIGHEST_HZ = 50  # half of 100 frames a second
_DFT_SPACING_HZ = 1.25  # between the components of an 80-frame window
_DFT_COMPONENTS = 41

FRONT_ENDS = {
    "fbank": "Spectrum(), MelBands(bands=16, power=True), LinLog()",
    "mfcc": "Spectrum(), MelBands(), Log(), Cepstrum()",
    "plp": "Spectrum(preemphasis=0), BarkBands(), Plp()",
}


class _BackEnd(NamedTuple):
    source: str | None  # of the `recogniser` that the system brings, if any
    default_protocol: str


# By the values of the study's option `--recogniser`.
BACK_ENDS = {"hmm": _BackEnd(None, "open-dev"), "dtw": _BackEnd("Dtw()", "isolated-dev")}


@dataclass(frozen=True)
class Design:
    """What a study varies, and what it holds fixed."""

    features: str  # a key of FRONT_ENDS
    back_end: str  # a key of BACK_ENDS
    filter_kind: str  # "fir" or "dft"
    edges: Sequence[float]  # the cut-offs, in Hz
    snr: float  # of the noisy speech, in dB

    def __post_init__(self) -> None:
        rising = all(0 <= low < high <= _HIGHEST_HZ for low, high in pairwise(self.edges))
        require(
            len(self.edges) >= 3 and rising,
            f"--edges needs three or more rising frequencies from 0 to {_HIGHEST_HZ} Hz",
        )
        require(-50 <= self.snr <= 100, "--snr must be between -50 and 100 dB")

    def file_stem(self, protocol: Protocol) -> str:
        return f"modulation-{protocol.name}-{self.features}-{self.back_end}-{self.filter_kind}-{self.snr:g}dB"

    def title(self, protocol: Protocol) -> str:
        speech = protocol.name
        if protocol.synthetic:
            speech += " (synthetic speech)"
        if protocol.recipe.in_units:
            speech += ", scored in a lexicon's units"
        choices = f"{self.features}, {self.back_end}, {self.filter_kind}"
        return f"Modulation bands on {speech}: {choices}; noisy is {self.snr:g} dB"


@dataclass(frozen=True)
class Band:
    """The modulation frequencies from `low` to `high` Hz, and what they contribute."""

    low: float
    high: float
    points: Estimate  # of accuracy that including the band gains (1997, eq. 1)
    factor: Estimate  # by which including it divides the error (2002)


@dataclass(frozen=True)
class Findings:
    """What was found on clean speech, or on noisy speech."""

    wer: dict[PassBand, float]  # in percent
    bands: list[Band]


@dataclass(frozen=True)
class Study:
    title: str
    conditions: dict[str, Findings]  # for "clean" and for "noisy" speech
    intervals: str  # how they were found, in words

    def to_json(self) -> str:
        conditions = {}
        for speech, findings in self.conditions.items():
            conditions[speech] = {
                "wer": [[low, high, wer] for (low, high), wer in findings.wer.items()],
                "bands": [asdict(band) for band in findings.bands],
            }
        # The key "study" comes first, since that tells the file from a result.
        header = {"study": "modulation", "format": 1, "title": self.title, "intervals": self.intervals}
        return json.dumps(header | {"conditions": conditions}) + "\n"


def contribution(errors: Mapping[PassBand, Array], low: float, high: float) -> Array:
    """Eq. 1: the mean fall in the error when the band from `low` to `high` is added at either end of a pass band."""
    added_above = [errors[start, low] - errors[start, high] for start, end in errors if end == low]
    added_below = [errors[high, end] - errors[low, end] for start, end in errors if start == high]
    return np.mean(added_above + added_below, axis=0)


def _filter_source(filter_kind: str, low: float, high: float) -> str:
    if filter_kind == "fir":
        return f"ModulationFilter(edges=({low!r}, {high!r}))"
    components = tuple(index for index in range(_DFT_COMPONENTS) if low <= index * _DFT_SPACING_HZ < high)
    require(components, f"no DFT component lies from {low:g} to {high:g} Hz: they are {_DFT_SPACING_HZ} Hz apart")
    return f"ModulationDft(medium=(), long={components}, statics=False)"


def _plugin(design: Design, low: float, high: float) -> Plugin:
    """The system for one pass band. It is written as a system file, so that its results are cached like any other's."""
    arguments = [FRONT_ENDS[design.features], _filter_source(design.filter_kind, low, high)]
    back_end = BACK_ENDS[design.back_end]
    if back_end.source:
        arguments.append(f"recogniser={back_end.source}")
    text = "from aurora_bench import System\nfrom aurora_bench.stages import *\n"
    text += f"system = System({', '.join(arguments)})\n"
    sources = Sources(Path(__file__).parent / "generated", "study.py", {"study.py": text})
    return Plugin(Origin(f"{low:g}-{high:g} Hz", package.digest(text), sources))


def _at_one_snr(protocol: Protocol, snr: float) -> Protocol:
    recipe = protocol.recipe.model_copy(update={"snrs": [snr], "scored_snrs": [snr], "references": {}})
    return replace(protocol, recipe=recipe)


def _exponential(logarithm: Estimate) -> Estimate:
    value, low, high = np.exp([logarithm.value, logarithm.low, logarithm.high]).tolist()
    return Estimate(value, low, high, logarithm.p)


def _findings(
    results: Mapping[PassBand, Result], weights: Array, jackknife: Jackknife, edges: Sequence[float]
) -> Findings:
    """Each band's contribution to the average of the cells that `weights` gives."""
    words_in_a_cell = next(iter(results.values())).cells[0].words
    half_an_error = 50 / words_in_a_cell  # in percent; it keeps the logarithm finite
    wers = {pass_band: weights @ jackknife.cell_wers(result.errors) for pass_band, result in results.items()}
    log_wers = {pass_band: np.log(replicates + half_an_error) for pass_band, replicates in wers.items()}
    bands = []
    for low, high in pairwise(edges):
        points = jackknife.estimate(contribution(wers, low, high))
        log_factor = jackknife.estimate(contribution(log_wers, low, high))
        bands.append(Band(low, high, points, _exponential(log_factor)))
    return Findings({pass_band: float(replicates[0]) for pass_band, replicates in wers.items()}, bands)


def modulation_study(bench: Bench, protocol: Protocol, data: Path | None, design: Design) -> Study:
    """Trains on clean speech with each pass band, and tests on clean and on noisy speech."""
    plugins = {(low, high): _plugin(design, low, high) for low, high in combinations(design.edges, 2)}
    dataset = bench.dataset(_at_one_snr(protocol, design.snr), data)
    results = {pass_band: bench.measure(plugin, dataset, "clean") for pass_band, plugin in plugins.items()}

    example = next(iter(results.values()))
    jackknife = Jackknife(example.words, example.speakers)
    is_clean_speech = np.array([cell.snr is None for cell in example.cells])
    conditions = {
        "clean": _findings(results, is_clean_speech / is_clean_speech.sum(), jackknife, design.edges),
        "noisy": _findings(results, example.weights("clean")[OVERALL], jackknife, design.edges),
    }
    return Study(design.title(protocol), conditions, jackknife.method)
