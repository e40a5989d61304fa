"""What is installed and what is stored: list, cache."""

import json
from typing import Annotated, Literal

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import say


def list_names(as_json: o.Json = False) -> None:
    """The systems and protocols that can be named."""
    from aurora_bench.data.protocol import load_protocol, protocol_files
    from aurora_bench.plugins.origins import describe_systems

    protocols = {name: load_protocol(name).recipe.description for name in protocol_files()}
    groups = {"systems": describe_systems(), "protocols": protocols}
    if as_json:
        say(json.dumps({kind: list(names) for kind, names in groups.items()}))
        return
    for kind, names in groups.items():
        say(kind.capitalize())
        for name, description in names.items():
            say(f"  {name:<25}{description}")


def cache(
    action: Annotated[Literal["show", "clear"], Argument()] = "show",
    clear: Annotated[bool, Option("--clear", help="The same as the action clear.")] = False,
    keep_downloads: Annotated[bool, Option("--keep-downloads", help="Clear all but the downloads.")] = False,
) -> None:
    """Show the cache's place and size, or clear it."""
    from aurora_bench.runtime.cache import SECTIONS, Cache

    store = Cache()
    if clear or action == "clear":
        store.clear(name for name in SECTIONS if not (keep_downloads and name == "downloads"))
    sizes = {description: store.size(name) for name, description in SECTIONS.items()}
    say(str(store.root))
    for description, size in (sizes | {"in all": sum(sizes.values())}).items():
        say(f"{size / 1e6:10.1f} MB  {description}")
    say(f"Beyond {store.limit / 1e9:g} GB, downloads aside, the least recently used entries go.")
