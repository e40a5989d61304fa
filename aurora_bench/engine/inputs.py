"""The former home of `Plugin.origins`."""

from aurora_bench.plugins.origins import Origin
from aurora_bench.plugins.plugin import Plugin


def origins_of(plugin: Plugin) -> list[Origin]:
    return plugin.origins
