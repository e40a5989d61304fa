"""What is installed and what is stored: list, cache."""

import json
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import say

app = Typer()


@app.command("list")
def list_names(as_json: options.Json = False) -> None:
    """The systems and protocols that can be named."""
    from aurora_bench.data.catalogue import PROTOCOL_GROUPS
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.plugins.origins import describe_systems

    systems = describe_systems()
    if as_json:
        protocols = [name for names in PROTOCOL_GROUPS.values() for name in names]
        say(json.dumps({"systems": list(systems), "protocols": protocols}))
        return
    groups = {"Systems": systems | {"hf:NAME": "Any speech recognition model on Hugging Face, or in a folder."}}
    for group, names in PROTOCOL_GROUPS.items():
        groups[f"Protocols: {group[0].lower()}{group[1:]}"] = {
            name: load_protocol(name).recipe.description for name in names
        }
    for heading, descriptions in groups.items():
        say(heading)
        for name, description in descriptions.items():
            say(f"  {name:<25}{description}")


@app.command()
def cache(
    action: Annotated[Literal["show", "clear"], Argument()] = "show",
    clear: Annotated[bool, Option("--clear", help="The same as the action clear.")] = False,
    keep_downloads: Annotated[bool, Option("--keep-downloads", help="Clear all but the downloads.")] = False,
) -> None:
    """Show the cache's place and size, or clear it."""
    from aurora_bench.runtime.cache import SECTIONS, Cache

    store = Cache()
    if clear or action == "clear":
        sections = list(SECTIONS)
        if keep_downloads:
            sections.remove("downloads")
        store.clear(sections)
    sizes = {description: store.size(section) for section, description in SECTIONS.items()}
    sizes["in all"] = sum(sizes.values())
    say(str(store.root))
    for description, size in sizes.items():
        say(f"{size / 1e6:10.1f} MB  {description}")
    say(f"Beyond {store.limit / 1e9:g} GB, downloads aside, the least recently used entries go.")
