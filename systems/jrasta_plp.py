"""J-RASTA-PLP of order 10.

C. Kermorvant, "A comparison of noise reduction techniques for robust speech recognition",
IDIAP-RR 99-10, 1999, §3.5.3.
"""

from aurora_bench import System
from aurora_bench.stages import BarkBands, Deltas, LinLog, LinLogInverse, Plp, Rasta, Spectrum

system = System(
    Spectrum(preemphasis=0),
    BarkBands(),
    LinLog(),
    Rasta(),
    LinLogInverse(),
    Plp(order=10, energy="model"),
    Deltas(),
)
