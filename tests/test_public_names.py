"""Every public name has an example that runs."""

import doctest
import sys

import numpy as np
import pytest

import aurora_bench
from aurora_bench import stages

from support import ROOT

PUBLIC = {name: getattr(module, name) for module in (aurora_bench, stages) for name in module.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    home = sys.modules[PUBLIC[name].__module__]
    namespace = {**PUBLIC, "np": np, **vars(home)}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, namespace, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
