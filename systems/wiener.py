"""Two-stage mel-warped Wiener filtering and blind equalisation.

In the manner of ETSI ES 202 050, to which it does not conform.
"""

from aurora_bench import System
from aurora_bench.stages import BlindEqualiser, Cepstrum, Deltas, Log, MelBands, Spectrum, Wiener

system = System(
    Spectrum(),
    Wiener(),
    Wiener(),
    MelBands(power=True),
    Log(),
    Cepstrum(),
    BlindEqualiser(),
    Deltas(),
)
