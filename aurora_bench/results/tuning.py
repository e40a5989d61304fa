"""What a result says of the weights that were chosen for its search."""

from aurora_bench.results.record import Count, Record


class Tuning(Record):
    """The weights that one training mode was tested at."""

    penalty: float  # log likelihood added for each word
    lm_weight: float | None = None  # of the language model, if there is one
    chosen: list[str]  # which of the two were tuned; the other was fixed
    speech: str  # who spoke the development speech; it completes "chosen on …"
    words: Count  # of that speech
    errors: Count  # in it, at these weights
