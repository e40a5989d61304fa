"""The baseline features with unsupervised MLLR on each utterance.

M. Fujimoto and Y. Ariki, "Noisy speech recognition based on noise reduction and acoustic model adaptation:
an evaluation on the AURORA2 tasks", §5.
"""

from aurora_bench import System
from aurora_bench.stages import Cepstrum, Deltas, Log, MelBands, Mllr, Spectrum

system = System(
    Spectrum(),
    MelBands(),
    Log(),
    Cepstrum(),
    Deltas(),
    adaptation=Mllr(),
)
