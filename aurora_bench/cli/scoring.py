"""Counting the errors of transcripts, in place of HResults and sclite: score."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import say


def score(
    reference: Annotated[Path, Argument(metavar="REF")],
    hypothesis: Annotated[Path, Argument(metavar="HYP")],
    as_json: o.Json = False,
    verbatim: Annotated[bool, Option("--verbatim", help="Keep punctuation, and numerals such as 42.")] = False,
    encoding: o.Encoding = None,
) -> None:
    """Count word errors. Either file may be 'id words', sclite's 'words (id)', STM, CTM or an MLF."""
    from aurora_bench.formats.transcripts import read_tokens
    from aurora_bench.scoring.transcripts import score_files

    errors = score_files(read_tokens(reference, encoding), read_tokens(hypothesis, encoding), verbatim)
    if as_json:
        say(json.dumps(asdict(errors) | {"wer": errors.wer}))
    else:
        rate = "undefined" if errors.wer is None else f"{errors.wer:.2f} %"
        say(f"WER {rate}: " + ", ".join(f"{number} {name}" for name, number in asdict(errors).items()))
