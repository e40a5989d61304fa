"""`--backend neural`: a small network in the Gaussians' place. Torch is imported only to train or decode."""

import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from aurora_bench import extras
from aurora_bench.arrays import Array
from aurora_bench.backends.base import Batch, Heard, Language, Site, Trained, TrainingSet
from aurora_bench.backends.hybrid import Hybrid
from aurora_bench.parameters import Parameters, bounded

_SECONDS_A_WEIGHT_AND_FRAME = 4e-11  # of CPU time, in one epoch
_SECONDS_A_WEIGHT_AND_UTTERANCE = 1e-8  # in decoding


@dataclass(frozen=True)
class Neural(Parameters):
    """What `--set` can change in the neural back end. None is the recipe's own value."""

    seed: int = bounded(0, 0, 2**32)
    seeds: int = bounded(1, 1, 32)  # so many networks are trained and tested, with `seed`, `seed` + 1 and so on
    width: int | None = bounded(None, 8, 4096)  # units in a layer
    layers: int | None = bounded(None, 1, 32)
    epochs: int | None = bounded(None, 1, 1000)

    def changes(self) -> dict[str, Any]:
        """Those that make another recogniser, as a seed does not."""
        sizes = {"width": self.width, "layers": self.layers, "epochs": self.epochs}
        return {name: value for name, value in sizes.items() if value is not None}


@dataclass(frozen=True)
class Recipe:
    width: int
    layers: int
    epochs: int
    dropout: float = 0.1
    learning_rate: float = 0.012
    weight_decay: float = 0.1

    @property
    def reaches(self) -> list[int]:
        """How many rows each layer looks back and ahead."""
        return [1 + layer % 4 for layer in range(self.layers)]


FOR_WORDS = Recipe(width=128, layers=5, epochs=10)
FOR_DICTATION = Recipe(width=256, layers=5, epochs=4)


@dataclass(frozen=True)
class NeuralHmms(Hybrid):
    neural: Neural = Neural()
    recipe: Recipe = FOR_WORDS  # as `for_language` chooses it

    @property
    def name(self) -> str:
        return "neural"

    @property
    def runs(self) -> int:
        return self.neural.seeds

    @property
    def changed_settings(self) -> str:
        changes = [f"{name}={value}" for name, value in self.neural.changes().items()]
        return " ".join([*changes, *super().changed_settings.split()])

    def for_language(self, language: Language) -> Self:
        usual = FOR_WORDS if language.model is None else FOR_DICTATION
        return replace(super().for_language(language), recipe=replace(usual, **self.neural.changes()))

    def parameters(self, language: Language) -> dict[str, dict[str, Any]]:
        own = {"seed": self.neural.seed, "seeds": self.neural.seeds, **vars(self.recipe)}
        return {self.neural.key: own} | super().parameters(language)

    def why_unsuited(self, language: Language) -> str | None:
        """A missing extra is an error rather than a reason, so that no sweep passes over it."""
        extras.require("neural", "--backend neural")
        return super().why_unsuited(language)

    def training_key(self, language: Language) -> object:
        return super().training_key(language), self.recipe, self.neural.seed, self.versions()

    def versions(self) -> dict[str, str]:
        return {"torch": importlib.metadata.version("torch")}

    @property
    def _weights(self) -> int:
        """Roughly: the first and the last layer are taken to be as large as one of the others."""
        return 3 * self.recipe.width**2 * (self.recipe.layers + 2)

    def expected_training_seconds(self, frames: int) -> float:
        return _SECONDS_A_WEIGHT_AND_FRAME * self._weights * frames * self.recipe.epochs * self.runs

    def expected_seconds(self, utterances: int) -> float:
        return _SECONDS_A_WEIGHT_AND_UTTERANCE * self._weights * utterances * self.runs

    def train(self, sets: Sequence[TrainingSet], language: Language, site: Site) -> list[list[Trained]]:
        from aurora_bench.backends.neural_model import train_networks

        seeds = range(self.neural.seed, self.neural.seed + self.neural.seeds)
        return train_networks(sets, self.aligners(sets, language, site), self.recipe, seeds, site)

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Heard]:
        from aurora_bench.backends.neural_model import state_scores
        from aurora_bench.backends.neural_network import FRAME_STEP

        scores = state_scores(model, self.recipe, batch.values)
        return self.heard(model, scores, [len(values) for values in batch.values], language, FRAME_STEP)
