"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from aurora_bench.backends import registry

RUNS = Path("reports/runs")

SystemName = Annotated[str, Argument(metavar="SYSTEM", help="A name from `list`, hf:NAME, or a Python file.")]
ProtocolName = Annotated[str, Option(metavar="NAME|FILE", help="A name from `list`, or a TOML file.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="Where the protocol's corpus is.")]
Training = Annotated[str | None, Option(metavar="clean|multi", help="Only this training mode.")]
_BACK_ENDS = "|".join(registry.CHOICES)
_BACK_END_HELP = f"{registry.describe_choices()}. By default the protocol's, which is usually the first."
_FILE_HELP = "FILE is an acoustic model of your own, in Python."
Backend = Annotated[str | None, Option(metavar=_BACK_ENDS, help=_BACK_END_HELP)]
BackendOrFile = Annotated[str | None, Option(metavar=f"{_BACK_ENDS}|FILE", help=f"{_BACK_END_HELP} {_FILE_HELP}")]
Backends = Annotated[
    list[str] | None,
    Option(
        "--backend", metavar=f"{_BACK_ENDS}|FILE", help=f"Give it once for each back end. {_BACK_END_HELP} {_FILE_HELP}"
    ),
]
Then = Annotated[str | None, Option(metavar="SYSTEM", help="What follows an enhancer. By default baseline_mfcc.")]
TestOnly = Annotated[bool, Option("--test-only", help="Keep an enhancer from the training set.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a parameter of a stage or the back end.")
]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. By default, one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where to write.")]
Order = Annotated[Literal["big", "little"] | None, Option(help="Of headerless audio. By default the signal decides.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Of text files that are not Unicode, such as cp1252.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Fresh = Annotated[
    bool, Option("--fresh", help="Recompute, and replace what the cache has for the system and its reference.")
]
Reuse = Annotated[
    bool,
    Option(
        "--reuse",
        help="Trust that your code gives what it gave last time, while its source and `depends` are the same.",
    ),
]
Reference = Annotated[
    str | None,
    Option(
        metavar="SYSTEM|none",
        help="What improvement is measured against. By default baseline_mfcc, or what follows an enhancer. "
        "On aurora2: fujimoto-ariki (the default), hirsch-pearce, or any system.",
    ),
]
Binomial = Annotated[bool, Option("--binomial", help="Binomial WER intervals, as in Kermorvant's eq. 23.")]
Margin = Annotated[float, Option(min=0, metavar="POINTS", help="A loss of WER up to this passes.")]
