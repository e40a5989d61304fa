"""The weights of a search, and how the best ones are found.

Nothing here assumes a scale for the scores. A range is widened until its best value lies inside it, and then divided
until the values next to the best are about as good.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

_CLEARLY_WORSE = 0.01  # the share of the fewest errors that an end of the range must have beyond them
_ABOUT_AS_GOOD = 0.05  # the share by which the best value's neighbours may exceed them
_MOST_UNEVEN = 2  # the ratio of the best value's distances to its neighbours, beyond which a better one may hide
_MOST_DIVISIONS = 32
_MOST_ROUNDS = 4
_FARTHEST_PENALTY = 4096  # in first steps
_LM_STEP = 0.5  # in octaves
_FARTHEST_LM_WEIGHT = 32  # in first steps


@dataclass(frozen=True)
class Weights:
    penalty: float = 0.0  # nats added to the log likelihood for each word
    lm_weight: float | None = None  # of the language model's log probabilities, if there is one


@dataclass(frozen=True)
class SearchSpace:
    """Where tuning starts, and which weights it may change."""

    start: Weights
    penalty_step: float = 0.0  # the first step, at the weight of `start`; 0 if the penalty is fixed
    tunes_lm_weight: bool = False

    @property
    def tuned(self) -> list[str]:
        """The names of the weights that are not fixed."""
        names = []
        if self.penalty_step:
            names.append("penalty")
        if self.tunes_lm_weight:
            names.append("lm_weight")
        return names

    def at(self, penalty_steps: float, lm_steps: float) -> Weights:
        """A tuned penalty grows with the language model's weight, so that one can be sought without the other."""
        factor = 2 ** (_LM_STEP * lm_steps)
        penalty = self.start.penalty
        if self.penalty_step:
            penalty = _rounded(factor * (penalty + penalty_steps * self.penalty_step))
        lm_weight = self.start.lm_weight
        if self.tunes_lm_weight and lm_weight is not None:
            lm_weight = _rounded(factor * lm_weight)
        return Weights(penalty, lm_weight)


def _rounded(value: float) -> float:
    """To three digits, so that a report can give the very value that was used."""
    return float(f"{value:.3g}")


class _LineSearch:
    """The errors at some positions along one weight."""

    def __init__(self, count_errors: Callable[[float], int], start: float) -> None:
        self.count_errors = count_errors
        self.start = start
        self.errors = {start: count_errors(start)}

    def visit(self, position: float) -> None:
        self.errors[position] = self.count_errors(position)

    @property
    def best(self) -> float:
        """Of equally good positions, the one nearest to the start."""
        return min(self.errors, key=lambda position: (self.errors[position], abs(position - self.start), position))

    def next_beyond(self, farthest: float) -> float | None:
        """A position twice as far out as an end that is not clearly worse than the best, if there is such an end."""
        fewest = self.errors[self.best]
        for end, direction in ((min(self.errors), -1), (max(self.errors), 1)):
            position = self.start + direction * max(1, 2 * abs(end - self.start))
            if self.errors[end] <= (1 + _CLEARLY_WORSE) * fewest and abs(position) <= farthest:
                return position
        return None

    def next_between(self) -> float | None:
        """The middle between the best position and a neighbour that is much worse, or much farther than the other."""
        best = self.best
        positions = sorted(self.errors)
        place = positions.index(best)
        if place in (0, len(positions) - 1):
            return None
        neighbours = positions[place - 1], positions[place + 1]
        fewest = self.errors[best]
        by_chance = 1 + math.sqrt(fewest)
        worse = max(neighbours, key=self.errors.__getitem__)
        if self.errors[worse] - fewest > max(_ABOUT_AS_GOOD * fewest, by_chance):
            return (best + worse) / 2
        nearer, farther = sorted(neighbours, key=lambda position: abs(position - best))
        if abs(farther - best) > _MOST_UNEVEN * abs(nearer - best):
            return (best + farther) / 2
        return None


def _best_position(count_errors: Callable[[float], int], start: float, farthest: float) -> float:
    line = _LineSearch(count_errors, start)
    while (position := line.next_beyond(farthest)) is not None:
        line.visit(position)
    for _ in range(_MOST_DIVISIONS):
        if (position := line.next_between()) is None:
            break
        line.visit(position)
    return line.best


def best_weights(count_errors: Callable[[Weights], int], space: SearchSpace) -> Weights:
    """The weights with the fewest errors. Two are sought in turn, until the second stays where it is."""
    errors_with = cache(count_errors)
    penalty_steps = 0.0
    lm_steps = 0.0

    def along_lm_weight(steps: float) -> int:
        return errors_with(space.at(penalty_steps, steps))

    def along_penalty(steps: float) -> int:
        return errors_with(space.at(steps, lm_steps))

    for round_number in range(_MOST_ROUNDS):
        before = space.at(penalty_steps, lm_steps)
        if space.tunes_lm_weight:
            lm_steps = _best_position(along_lm_weight, lm_steps, _FARTHEST_LM_WEIGHT)
        if round_number > 0 and space.at(penalty_steps, lm_steps) == before:
            break
        before = space.at(penalty_steps, lm_steps)
        if space.penalty_step:
            penalty_steps = _best_position(along_penalty, penalty_steps, _FARTHEST_PENALTY)
        if space.at(penalty_steps, lm_steps) == before:
            break
    return space.at(penalty_steps, lm_steps)
