"""An enhancer: spectral subtraction of late reverberation.

K. Lebart, J.-M. Boucher and P. N. Denbigh, "A new method based on spectral subtraction for speech
dereverberation", Acta Acustica 87, 2001.
"""

from aurora_bench import System
from aurora_bench.stages import LateSuppression

system = System(LateSuppression())
