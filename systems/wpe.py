"""An enhancer: single-channel dereverberation by weighted prediction error.

T. Nakatani and others, "Speech dereverberation based on variance-normalized delayed linear prediction",
IEEE Trans. ASLP 18, 2010.
"""

from aurora_bench import System
from aurora_bench.stages import Wpe

system = System(Wpe())
