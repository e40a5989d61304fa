"""What was released stays as it was, and every public name has an example that runs."""

import doctest
import inspect
import sys
from inspect import Parameter

import numpy as np
import pytest

import aurora_bench
from aurora_bench import stages

import released
from support import ROOT

PUBLIC = {name: getattr(module, name) for module in (aurora_bench, stages) for name in module.__all__}
RELEASED = dict(inspect.getmembers(released, inspect.isfunction))
RELEASED_WITH_SIGNATURES = [name for name in RELEASED if name != "InputError"]
RELEASED_STAGES = [name for name in RELEASED if name in stages.__all__]
RELEASED_ATTRIBUTES = {
    "Track": "with_values",
    "Stage": "takes gives batch_frames transform apply needs_noise key settings",
    "FittedStage": "fit_utterances fit fitted",
    "System": "oracle",
    "Result": "words errors speakers cell_wer reference_errors reference_cell_wer weights label signal_measure "
    "to_frame save",
}


def parameters(function):
    return inspect.signature(function).parameters


def positional_names(function):
    by_position = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.VAR_POSITIONAL)
    return [name for name, parameter in parameters(function).items() if parameter.kind in by_position]


def required_names(function):
    return {name for name, parameter in parameters(function).items() if parameter.default is Parameter.empty}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    home = sys.modules[PUBLIC[name].__module__]
    namespace = {**PUBLIC, "np": np, **vars(home)}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, namespace, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_no_released_name_is_gone():
    assert len(RELEASED) >= 58
    assert set(RELEASED) - set(PUBLIC) == set()


@pytest.mark.parametrize("name", RELEASED_WITH_SIGNATURES)
def test_a_released_call_still_fits(name):
    then, now = RELEASED[name], PUBLIC[name]
    assert set(parameters(then)) - set(parameters(now)) == set()
    released_order = positional_names(then)
    assert positional_names(now)[: len(released_order)] == released_order
    assert required_names(now) - required_names(then) == set()


@pytest.mark.parametrize("name", RELEASED_STAGES)
def test_a_released_stage_keeps_its_fields_and_their_defaults(name):
    settings = PUBLIC[name]().settings()
    for field, parameter in parameters(RELEASED[name]).items():
        if parameter.default is not ...:
            assert settings[field] == parameter.default, field


@pytest.mark.parametrize("name", RELEASED_ATTRIBUTES)
def test_a_released_class_keeps_its_methods(name):
    assert set(RELEASED_ATTRIBUTES[name].split()) - set(dir(PUBLIC[name])) == set()
