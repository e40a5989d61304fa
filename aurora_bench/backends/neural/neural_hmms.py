"""`--backend neural`: a small network in the Gaussians' place. Torch is imported only to train or decode."""

import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from aurora_bench import extras
from aurora_bench.arrays import Array
from aurora_bench.backends.base import Batch, Language, Trained, TrainingContext, TrainingSet
from aurora_bench.backends.devices import device_name
from aurora_bench.backends.gaussian.triphones import Dictation
from aurora_bench.backends.neural.hybrid import ALIGNING_SECONDS_A_FRAME, Hybrid, StateScores, networks_on_the_gpu
from aurora_bench.parameters import Parameters, bounded

# CPU seconds, for the announcement of long work:
_TRAINING_A_WEIGHT_ON_A_FRAME = 5.5e-11
_DECODING_AN_UTTERANCE_BY_A_WEIGHT = 7e-9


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
class Hyperparameters:
    """The network and its training, which are the same for every system."""

    width: int
    layers: int
    epochs: int
    longest_reach: int  # in rows of 30 ms
    dropout: float
    learning_rate: float = 0.012
    weight_decay: float = 0.1

    @property
    def reaches(self) -> list[int]:
        """How many rows each layer looks back and ahead."""
        return [1 + layer % self.longest_reach for layer in range(self.layers)]


# Chosen on open-large-dev and sentences-dev. For words, 4 epochs are enough for cepstra, but they leave wide features
# such as gabor_fbank's with a seventh more errors, and so hide their gain.
FOR_WORDS = Hyperparameters(width=128, layers=5, epochs=12, longest_reach=4, dropout=0.1)
FOR_DICTATION = Hyperparameters(width=192, layers=8, epochs=6, longest_reach=3, dropout=0.15)


@dataclass(frozen=True)
class NeuralHmms(Hybrid):
    neural: Neural = Neural()
    hyperparameters: Hyperparameters = FOR_WORDS  # as `for_language` chooses it

    @property
    def name(self) -> str:
        return "neural"

    @property
    def runs(self) -> int:
        return self.neural.seeds

    @property
    def changed_settings(self) -> dict[str, str]:
        changes = {name: str(value) for name, value in self.neural.changes().items()}
        return changes | super().changed_settings

    def for_language(self, language: Language) -> Self:
        usual = FOR_WORDS if language.model is None else FOR_DICTATION
        return replace(super().for_language(language), hyperparameters=replace(usual, **self.neural.changes()))

    def parameters(self, language: Language) -> dict[str, dict[str, Any]]:
        own = {"seed": self.neural.seed, "seeds": self.neural.seeds, **vars(self.hyperparameters)}
        return {self.neural.key: own} | super().parameters(language)

    def why_unsuited(self, language: Language) -> str | None:
        """A missing extra is an error rather than a reason, so that no sweep passes over it."""
        extras.require("neural", "--backend neural")
        return super().why_unsuited(language)

    def training_key(self, language: Language) -> object:
        return super().training_key(language), self.hyperparameters, self.neural.seed, self.versions()

    def versions(self) -> dict[str, str]:
        return {"torch": importlib.metadata.version("torch")}

    @property
    def _weights(self) -> int:
        """Roughly: the first and the last layer are taken to be as large as one of the others."""
        return 3 * self.hyperparameters.width**2 * (self.hyperparameters.layers + 2)

    def expected_training_seconds(self, frames: int) -> float:
        an_epoch = _TRAINING_A_WEIGHT_ON_A_FRAME * self._weights * frames
        return ALIGNING_SECONDS_A_FRAME * frames + an_epoch * self.hyperparameters.epochs * self.runs

    def expected_seconds(self, utterances: int) -> float:
        scoring = _DECODING_AN_UTTERANCE_BY_A_WEIGHT * self._weights * utterances
        searching = Dictation().expected_seconds(utterances) if self.is_dictation else 0.0
        return (scoring + searching) * self.runs

    def gpu_workers(self) -> int:
        return networks_on_the_gpu()

    def device(self) -> str:
        return device_name()

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        from aurora_bench.backends.neural.network_runs import train_networks
        from aurora_bench.backends.neural.tdnn_model import PlainRecipe

        seeds = range(self.neural.seed, self.neural.seed + self.neural.seeds)
        aligners = self.aligners(sets, language, context)
        return train_networks(sets, aligners, PlainRecipe(self.hyperparameters), seeds, context)

    def scores(self, model: Mapping[str, Array], batch: Batch) -> StateScores:
        from aurora_bench.backends.neural.tdnn import FRAME_STEP
        from aurora_bench.backends.neural.tdnn_model import state_scores

        return StateScores(state_scores(model, self.hyperparameters, batch.values), FRAME_STEP)
