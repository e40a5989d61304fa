"""What an isolated-word recogniser provides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aurora_bench.arrays import Array
from aurora_bench.parameters import Parameters


@dataclass(frozen=True)
class Recogniser(Parameters):
    """Words are numbers from 0."""

    @property
    def runs(self) -> int:
        """How often to train and test, for a method whose training is random."""
        return 1

    def train(self, features: Sequence[Array], labels: Array, run: int) -> dict[str, Array]:
        raise NotImplementedError

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        raise NotImplementedError
