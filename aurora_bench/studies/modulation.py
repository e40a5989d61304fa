"""Which modulation frequencies matter for recognition (Kanedera and others: 1997, §2 and §3; 2002, §2.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import require
from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.sources import Sources
from aurora_bench.runtime import package
from aurora_bench.scoring.significance import Estimate, Jackknife

FRONT_ENDS = {
    "fbank": "Spectrum(), MelBands(bands=16, power=True), LinLog()",
    "mfcc": "Spectrum(), MelBands(), Log(), Cepstrum()",
    "plp": "Spectrum(preemphasis=0), BarkBands(), Plp()",
}
_DFT_HZ = 1.25  # between the components of an 80-frame window


@dataclass(frozen=True)
class Band:
    low: float
    high: float
    points: Estimate  # of accuracy that including the band gains (1997, eq. 1)
    factor: Estimate  # by which including it divides the error (2002)


@dataclass(frozen=True)
class Findings:
    wer: dict[tuple[float, float], float]  # for each pair of cut-offs
    bands: list[Band]


def contribution(values: Mapping[tuple[float, float], Array], low: float, high: float) -> Array:
    """Eq. 1: the mean fall in `values`, an error for each pair of cut-offs, when the band is added at either end."""
    falls = [values[a, low] - values[a, high] for a, b in values if b == low]
    falls += [values[high, b] - values[low, b] for a, b in values if a == high]
    return np.mean(falls, axis=0)


def _plugin(features: str, recogniser: str, method: str, low: float, high: float) -> Plugin:
    band_pass = f"ModulationFilter(edges=({low!r}, {high!r}))"
    if method == "dft":
        components = tuple(k for k in range(41) if low <= k * _DFT_HZ < high)
        require(components, f"no DFT component lies from {low:g} to {high:g} Hz: they are {_DFT_HZ} Hz apart")
        band_pass = f"ModulationDft(medium=(), long={components}, statics=False)"
    ending = ", recogniser=Dtw()" if recogniser == "dtw" else ""
    text = "from aurora_bench import System\nfrom aurora_bench.stages import *\n"
    text += f"system = System({FRONT_ENDS[features]}, {band_pass}{ending})\n"
    sources = Sources(Path(__file__).parent / "generated", "study.py", {"study.py": text}, "")
    return Plugin(Origin(f"{low:g}-{high:g} Hz", package.digest(text), sources))


def modulation_study(
    bench: Bench,
    protocol: Protocol,
    data: Path | None,
    features: str,
    recogniser: str,
    method: str,
    edges: Sequence[float],
    snr: float,
) -> tuple[dict[str, Findings], str]:
    """The study on "clean" and "noisy" speech after clean training, and the method behind its intervals."""
    rising = len(edges) >= 3 and all(0 <= a < b <= 50 for a, b in pairwise(edges))
    require(rising, "--edges needs three or more rising frequencies from 0 to 50 Hz")
    require(-50 <= snr <= 100, "--snr must be between -50 and 100 dB")
    plugins = {pair: _plugin(features, recogniser, method, *pair) for pair in combinations(edges, 2)}
    recipe = protocol.recipe.model_copy(update={"snrs": [snr], "scored_snrs": [snr], "references": {}})
    dataset = bench.dataset(replace(protocol, recipe=recipe), data)
    results = {pair: bench.measure(plugin, dataset, "clean") for pair, plugin in plugins.items()}

    first = next(iter(results.values()))
    jackknife, clean = Jackknife(first.words, first.speakers), np.array([cell.snr is None for cell in first.cells])
    half_an_error = 50 / first.cells[0].words  # keeps the logarithm finite
    conditions = {}
    for name, weights in (("clean", clean / clean.sum()), ("noisy", first.weights("clean")["overall"])):
        wers = {pair: weights @ jackknife.cell_wers(result.errors) for pair, result in results.items()}
        logs = {pair: np.log(wer + half_an_error) for pair, wer in wers.items()}
        bands = []
        for low, high in pairwise(edges):
            log = jackknife.estimate(contribution(logs, low, high))
            factor = Estimate(*np.exp([log.value, log.low, log.high]).tolist(), p=log.p)  # type: ignore[misc]
            bands.append(Band(low, high, jackknife.estimate(contribution(wers, low, high)), factor))
        conditions[name] = Findings({pair: float(wer[0]) for pair, wer in wers.items()}, bands)
    return conditions, jackknife.method
