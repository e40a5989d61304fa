"""What fitting, training and tuning hand on to the later steps: references to their entries in the cache."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import Stage
from aurora_bench.hmm.weights import Weights
from aurora_bench.plugins import pipeline
from aurora_bench.runtime import cache, package


@dataclass(frozen=True)
class StoredFit:
    """A cache entry: what a system's stages learnt."""

    digest: str  # of the arrays
    seconds: float
    arrays: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Fitting:
    """Refers to what the stages learnt in one training mode. The default is for a system in which none learns.

    Later steps are keyed on the `digest`, since a stage that is fitted again may learn something else.
    """

    path: Path | None = field(default=None, compare=False)
    state_digest: str = ""
    seconds: float = field(default=0.0, compare=False)
    frame_shift: float | None = None  # seconds between the frames of users' code, if they must be brought to 10 ms

    @property
    def digest(self) -> str:
        return package.digest(self.state_digest, self.frame_shift)

    def applied_to(self, stages: Sequence[Stage]) -> list[Stage]:
        if self.path is None:
            return list(stages)
        stored = cache.load(self.path, StoredFit)
        if stored.digest != self.state_digest:  # another run has fitted them again meanwhile
            raise cache.LostEntry(str(self.path))
        return pipeline.with_state(stages, stored.arrays)


@dataclass(frozen=True)
class StoredModel:
    """A cache entry: what a back end learnt in one run."""

    arrays: dict[str, Array]
    seconds: dict[str, float]
    skipped: int  # training utterances
    dimensions: int


@dataclass(frozen=True)
class Learnt:
    """All that one training mode gives. Two modes that give the same are tested once."""

    fitting: Fitting
    models: tuple[Path, ...] = ()  # cache entries, one for each run; none for a back end that does not train
    weights: Weights | None = None  # of the search, once `tune` has given them

    @property
    def digest(self) -> str:
        return package.digest(self.fitting.digest, [path.name for path in self.models], self.weights)
