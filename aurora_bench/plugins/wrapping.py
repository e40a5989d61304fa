"""Stages that stand in for another, and do something around it."""

from dataclasses import dataclass

from aurora_bench.frontend.stage import LearntFrom, Stage


def is_users_class(part: object) -> bool:
    return not type(part).__module__.startswith("aurora_bench.")


@dataclass(frozen=True)
class Wrapper(Stage):
    """It takes and gives what its `stage` does, and goes by that stage's name in messages."""

    stage: Stage

    def __post_init__(self) -> None:
        for name in ("takes", "gives", "batch_frames"):
            object.__setattr__(self, name, getattr(self.stage, name))

    @property
    def key(self) -> str:
        return self.stage.key

    @property
    def needs_noise(self) -> bool:
        return self.stage.needs_noise

    @property
    def learnt_from(self) -> LearntFrom:
        return self.stage.learnt_from
