"""An enhancer: DTLN, two LSTM networks with their makers' weights. Needs the extra `onnx`.

N. L. Westhausen and B. T. Meyer, "Dual-signal transformation LSTM network for real-time noise suppression",
Interspeech 2020.
"""

from aurora_bench import System
from aurora_bench.stages import OnnxEnhancer

system = System(OnnxEnhancer(("dtln_1", "dtln_2"), window="none", hop=128))
