"""What a pretrained model is asked to do with its audio."""

from dataclasses import dataclass

from aurora_bench.backends.base import Language
from aurora_bench.errors import require

ENGLISH = "en"  # the default, which asks nothing of a model that has only one language


@dataclass(frozen=True)
class Request:
    language: Language  # what may be said
    is_held: bool  # to that language's vocabulary
    language_code: str

    def require_no_choice_of_language(self, model_name: str) -> None:
        require(
            self.language_code == ENGLISH,
            f"the model {model_name} has only one language, so language={self.language_code} does not apply",
        )
