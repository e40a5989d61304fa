"""An enhancer: GTCRN, a small network with its makers' weights. Needs the extra `onnx`.

X. Rong and others, "GTCRN: a speech enhancement model requiring ultralow computational resources", ICASSP 2024.
"""

from aurora_bench import System
from aurora_bench.stages import OnnxEnhancer

system = System(OnnxEnhancer(("gtcrn",), window="root_hann", hop=256))
