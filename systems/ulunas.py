"""An enhancer: UL-UNAS, a small U-Net with its makers' weights. Needs the extra `onnx`.

X. Rong and others, "UL-UNAS: ultra-lightweight U-Nets for real-time speech enhancement via network architecture
search", 2026.
"""

from aurora_bench import System
from aurora_bench.stages import OnnxEnhancer

system = System(OnnxEnhancer(("ulunas",), window="hann", hop=256, fill_empty_bands=True))
