"""What a result is of. Results are grouped, paired and told apart by this, and never by their names.

The weights that tuning chose are an outcome of the run, and no part of it. Weights that were fixed are settings.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from aurora_bench.backends import registry
from aurora_bench.plugins.plugin import BASELINE
from aurora_bench.results.provenance import Code, CodeKind, Provenance, settings_text

_DIGEST_CHARACTERS = 16


@dataclass(frozen=True)
class Component:
    """A system, an enhancer or a back end. A back end that the system brings has the kind "own"."""

    name: str
    kind: CodeKind | Literal["own"]
    digest: str = ""  # of the user's files, and of pretrained weights
    settings: tuple[tuple[str, str], ...] = ()  # (key, value), sorted
    prefix: str = field(default="", compare=False, repr=False)  # of its name in one output folder

    @property
    def label(self) -> str:
        """Such as "log_mmse (remix.share=0.3)"."""
        name = self.prefix + self.name
        return f"{name} ({settings_text(dict(self.settings))})" if self.settings else name

    @property
    def is_known(self) -> bool:
        """Whether equal components are the same code. Of an object or of transcripts, only the name is known."""
        return bool(self.digest) or self.kind in ("built-in", "package", "own")

    def without_seeds(self) -> Self:
        others = [(key, text) for key, text in self.settings if key.rpartition(".")[2] not in ("seed", "seeds")]
        return replace(self, settings=tuple(others))


BASELINE_SYSTEM = Component(BASELINE, "built-in")


@dataclass(frozen=True)
class Identity:
    """Two results with one identity are runs of the same thing, if it `is_known`."""

    system: Component  # after an enhancer, what follows it
    enhancer: Component | None
    backend: Component
    data: str  # the data id
    test_only: bool = False
    seed: int = 0  # of the back end's first training run
    runs: int = 1

    @property
    def is_known(self) -> bool:
        return self.system.is_known and (self.enhancer is None or self.enhancer.is_known)

    @property
    def method(self) -> tuple[Component | None, Component, bool]:
        """What stays the same when a system is run on other data or with another back end."""
        return self.enhancer, self.system, self.test_only


def _digest(texts: Sequence[str]) -> str:
    return hashlib.sha256(" ".join(texts).encode()).hexdigest()[:_DIGEST_CHARACTERS] if texts else ""


def _sorted(settings: Mapping[str, str]) -> tuple[tuple[str, str], ...]:
    return tuple(sorted(settings.items()))


def _component(code: Code, provenance: Provenance, weights: str | None = None) -> Component:
    """The run's other files count for code that could have named them: a user's, and any with settings."""
    digests = [file.sha256 for file in code.sources]
    if code.sources or code.settings:
        digests += [file.sha256 for file in provenance.files]
    if weights:
        digests.append(weights)
    return Component(code.name, code.kind, _digest(digests), _sorted(code.settings), code.prefix)


def _back_end(provenance: Provenance, name: str) -> Component:
    settings = _sorted(provenance.backend_settings)
    if code := provenance.backend:
        digest = _digest([file.sha256 for file in code.sources])
        return Component(code.name + registry.FILE_SUFFIX, code.kind, digest, settings, code.prefix)
    return Component(name, "own" if registry.is_brought(name) else "built-in", settings=settings)


def identity_of(provenance: Provenance, back_end: str, data_id: str, runs: int, weights: str | None) -> Identity:
    """`back_end` is its name, and `weights` the revision of a pretrained recogniser."""
    return Identity(
        system=_component(provenance.then or provenance.system, provenance, weights),
        enhancer=_component(provenance.system, provenance) if provenance.then else None,
        backend=_back_end(provenance, back_end),
        data=data_id,
        test_only=provenance.test_only,
        seed=provenance.backend_parameters.get("seed", 0),
        runs=runs,
    )
