"""What a run's improvement is measured against: another system on the same data, published figures, or nothing."""

import logging
from dataclasses import replace
from typing import Any

from aurora_bench.backends import registry
from aurora_bench.data.dataset import Dataset
from aurora_bench.data.recipe import Published
from aurora_bench.engine.setup import Setup
from aurora_bench.errors import InputError, unknown
from aurora_bench.plugins.acoustic_model import BackEndChoice
from aurora_bench.plugins.origins import describe_systems, find_origin, is_named_system
from aurora_bench.plugins.plugin import BASELINE, Plugin

logger = logging.getLogger(__name__)

# The values of --reference that are neither a system nor the name of published figures.
NONE = "none"
MEASURED = "baseline"  # the usual reference system, also where there are published figures


def published_reference(dataset: Dataset, option: Any) -> Published | None:
    """The published figures that a value of --reference asks for, if the data is what they were measured on."""
    published = dataset.protocol.recipe.references
    name = next(iter(published), None) if option is None else option
    if not isinstance(name, str) or name not in published:
        return None
    if dataset.complete:
        return published[name]
    if option is not None:
        logger.warning("The copy is incomplete, so the reference is %s on it, not %s", BASELINE, option)
    return None


def back_end_of_reference(plugin: Plugin, reference: Plugin, dataset: Dataset, backend: BackEndChoice) -> BackEndChoice:
    """The system's choice of --backend, unless one of them brings its own.

    A system that tunes its own search would gain unfairly on a reference that may not.
    """
    if reference.load().system.recogniser:
        return None
    if Setup.of(plugin, dataset, backend).tunes_its_own_back_end:
        return registry.with_tuning(dataset.protocol.recipe.backend)
    return backend


def _usual_reference(plugin: Plugin, dataset: Dataset, backend: BackEndChoice) -> Plugin | None:
    reference = plugin.load().reference
    if plugin.load().is_enhancer:  # what follows it suits the data if the whole does
        return reference
    if reason := Setup.of(reference, dataset, backend).why_unsuited(dataset):
        logger.info("There is no reference to improve on: %s %s", reference.name, reason.partition(". ")[0])
        return None
    return reference


def _named_reference(plugin: Plugin, system: Any, dataset: Dataset, backend: BackEndChoice) -> Plugin:
    """It gets the settings of the back end. An enhancer is put where the run's own enhancer is."""
    reference = Plugin(find_origin(system))
    if plugin.load().is_enhancer and reference.load().is_enhancer:
        following = plugin.load().reference
        reference = replace(following, origin=reference.origin, then=plugin.then, test_only=plugin.test_only)
    elif not reference.load().system.recogniser:
        reference = replace(reference, settings=plugin.back_end_settings())
    its_back_end = back_end_of_reference(plugin, reference, dataset, backend)
    if reason := Setup.of(reference, dataset, its_back_end).why_unsuited(dataset):
        raise InputError(f"the reference {reference.name} {reason}")
    return reference


def choose_reference(
    plugin: Plugin, dataset: Dataset, backend: BackEndChoice, option: Any
) -> Plugin | Published | None:
    """What a value of --reference stands for. By default an enhancer's is the system after it, never a publication."""
    if isinstance(option, Plugin | Published):
        return option
    if option == NONE:
        return None
    if option is None and plugin.load().is_enhancer:
        option = MEASURED
    if figures := published_reference(dataset, option):
        return figures
    published = dataset.protocol.recipe.references
    if option in (None, MEASURED, *published):
        return _usual_reference(plugin, dataset, backend)
    if isinstance(option, str) and not is_named_system(option):
        raise unknown("reference", option, [NONE, *published, *describe_systems()])
    return _named_reference(plugin, option, dataset, backend)
