"""Every public name has an example in its docstring, and the example runs."""

import doctest
import sys

import numpy as np
import pytest

import aurora_bench
from aurora_bench import stages

from support import ROOT

PUBLIC = {name: getattr(module, name) for module in (aurora_bench, stages) for name in module.__all__}
RELEASED = """
Command FittedStage InputError Result Stage System Track load_result run Arma Asbss BarkBands BlindEqualiser Cepstrum
ContributionFilter Deltas Dtw Ffnn GaborBank GaborFields GammatoneBands HistogramEqualiser Kalman LinLog LinLogInverse
Log MeanSubtraction MeanVariance MelBands Mllr ModulationDft ModulationFilter Pca Pemo Plp PowerNormalisation
PrimaryNormalisation Rasta SpectralSubtraction Spectrum Tandem Vts Wiener
"""


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {**PUBLIC, "np": np, **vars(sys.modules[PUBLIC[name].__module__])}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, attempted > 0) == (0, True)


def test_no_released_name_is_gone():
    assert set(RELEASED.split()) <= set(PUBLIC)
