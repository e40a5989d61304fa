"""The weights of a search, and how the best ones are found.

Nothing here assumes a scale for the scores. A range is widened until its best value lies inside it, and then divided
until the values next to the best are about as good.

A penalty far below 0 silences the recogniser, so there the errors level off near the number of words. Where most words
are wrong at any penalty, the minimum is a shallow dip before that plateau, and a first step can pass right over it. So
then ever smaller steps are tried too. A language model needs none, since its weight is found first and gives the scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

_CLEARLY_WORSE = 0.01  # the share of the fewest errors that an end of the range must have beyond them
_ABOUT_AS_GOOD = 0.05  # the share by which the best value's neighbours may exceed them
_MOST_UNEVEN = 2  # the ratio of the best value's distances to its neighbours, beyond which a better one may hide
_MOSTLY_WRONG = 0.5  # the errors for each word, beyond which a minimum may be too shallow to show in its neighbours
_CLOSER_LOOKS = 6  # at such a minimum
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

    def visit_ever_nearer(self) -> None:
        """Halves the first step, on both sides of the start, until it is too small to make a difference."""
        at_start = self.errors[self.start]
        for halvings in range(1, _MOST_DIVISIONS):
            positions = self.start - 0.5**halvings, self.start + 0.5**halvings
            for position in positions:
                self.visit(position)
            if all(abs(self.errors[position] - at_start) <= _CLEARLY_WORSE * at_start for position in positions):
                return

    def _neighbours(self) -> tuple[float, float] | None:
        """Those of the best position, the nearer one first. There are none if it is an end of the range."""
        best = self.best
        positions = sorted(self.errors)
        place = positions.index(best)
        if place in (0, len(positions) - 1):
            return None
        below, above = positions[place - 1], positions[place + 1]
        return (below, above) if best - below <= above - best else (above, below)

    def close_in(self) -> None:
        """Halves the wider gap beside the best position several times, however alike the errors at its ends are."""
        for _ in range(_CLOSER_LOOKS):
            if neighbours := self._neighbours():
                _, farther = neighbours
                self.visit((self.best + farther) / 2)

    def next_between(self) -> float | None:
        """The middle between the best position and a neighbour that is much worse, or much farther than the other."""
        neighbours = self._neighbours()
        if neighbours is None:
            return None
        best = self.best
        fewest = self.errors[best]
        by_chance = 1 + math.sqrt(fewest)
        worse = max(sorted(neighbours), key=self.errors.__getitem__)
        if self.errors[worse] - fewest > max(_ABOUT_AS_GOOD * fewest, by_chance):
            return (best + worse) / 2
        nearer, farther = neighbours
        if abs(farther - best) > _MOST_UNEVEN * abs(nearer - best):
            return (best + farther) / 2
        return None


def _best_position(
    count_errors: Callable[[float], int], start: float, farthest: float, many_errors: float = math.inf
) -> float:
    """With more than `many_errors` at every whole step, it is sought more closely."""
    line = _LineSearch(count_errors, start)
    while (position := line.next_beyond(farthest)) is not None:
        line.visit(position)
    if line.errors[line.best] > many_errors:
        line.visit_ever_nearer()
        line.close_in()
    for _ in range(_MOST_DIVISIONS):
        if (position := line.next_between()) is None:
            break
        line.visit(position)
    return line.best


def best_weights(count_errors: Callable[[Weights], int], space: SearchSpace, words: int) -> Weights:
    """The weights with the fewest errors in so many words. Two are sought in turn, until the second stays put."""
    errors_with = cache(count_errors)
    many_errors = _MOSTLY_WRONG * words if space.start.lm_weight is None else math.inf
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
            penalty_steps = _best_position(along_penalty, penalty_steps, _FARTHEST_PENALTY, many_errors)
        if space.at(penalty_steps, lm_steps) == before:
            break
    return space.at(penalty_steps, lm_steps)
