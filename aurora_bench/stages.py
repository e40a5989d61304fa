"""The parts that systems are made of. docs/stages.md describes them."""

from aurora_bench.backends.dtw import Dtw
from aurora_bench.backends.ffnn import Ffnn
from aurora_bench.backends.neural.conv_hybrid import ConvHybrid
from aurora_bench.backends.neural.tandem import ConvTandem, Tandem
from aurora_bench.backends.pretrained.recognisers import Pretrained, Wav2vec2, Whisper
from aurora_bench.frontend.afe import AfeServer, AfeTerminal
from aurora_bench.frontend.asbss import Asbss, Kalman
from aurora_bench.frontend.cepstrum import Cepstrum, Deltas, Log
from aurora_bench.frontend.dereverberation import LateSuppression, Wpe
from aurora_bench.frontend.enhancers import LogMmse, Remix
from aurora_bench.frontend.frame_dropping import DropFrames
from aurora_bench.frontend.gabor_bank import GaborBank
from aurora_bench.frontend.gabor_fields import GaborFields
from aurora_bench.frontend.mel import MelBands
from aurora_bench.frontend.modulation import ContributionFilter, ModulationDft, ModulationFilter
from aurora_bench.frontend.normalisation import (
    Arma,
    BlindEqualiser,
    HistogramEqualiser,
    MeanSubtraction,
    MeanVariance,
    Pca,
)
from aurora_bench.frontend.pemo import Pemo
from aurora_bench.frontend.plp import BarkBands, Plp
from aurora_bench.frontend.pncc import GammatoneBands, PowerNormalisation
from aurora_bench.frontend.rasta import LinLog, LinLogInverse, Rasta
from aurora_bench.frontend.secondary import PrimaryNormalisation
from aurora_bench.frontend.spectrum import Spectrum
from aurora_bench.frontend.streams import Branch, Merge
from aurora_bench.frontend.subtraction import SpectralSubtraction
from aurora_bench.frontend.wiener import Wiener
from aurora_bench.hmm.mllr import Mllr
from aurora_bench.hmm.vts import Vts
from aurora_bench.plugins.onnx_enhancer import OnnxEnhancer

__all__ = [
    "AfeServer",
    "AfeTerminal",
    "Arma",
    "Asbss",
    "BarkBands",
    "BlindEqualiser",
    "Branch",
    "Cepstrum",
    "ContributionFilter",
    "ConvHybrid",
    "ConvTandem",
    "Deltas",
    "DropFrames",
    "Dtw",
    "Ffnn",
    "GaborBank",
    "GaborFields",
    "GammatoneBands",
    "HistogramEqualiser",
    "Kalman",
    "LateSuppression",
    "LinLog",
    "LinLogInverse",
    "Log",
    "LogMmse",
    "MeanSubtraction",
    "MeanVariance",
    "MelBands",
    "Merge",
    "Mllr",
    "ModulationDft",
    "ModulationFilter",
    "OnnxEnhancer",
    "Pca",
    "Pemo",
    "Plp",
    "PowerNormalisation",
    "Pretrained",
    "PrimaryNormalisation",
    "Rasta",
    "Remix",
    "SpectralSubtraction",
    "Spectrum",
    "Tandem",
    "Vts",
    "Wav2vec2",
    "Whisper",
    "Wiener",
    "Wpe",
]
