"""An enhancer: the log-spectral amplitude estimator.

Y. Ephraim and D. Malah, "Speech enhancement using a minimum mean-square error log-spectral amplitude estimator",
IEEE Trans. ASSP 33, 1985.
"""

from aurora_bench import System
from aurora_bench.stages import LogMmse

system = System(LogMmse())
