"""The built-in protocols in groups, as `list` and the manual show them."""

PROTOCOL_GROUPS = {
    "Start here": ("synth", "open-large", "meetings", "sentences", "as-recorded"),
    "For tuning": (
        "open-large-dev",
        "meetings-dev",
        "sentences-dev",
        "open-natural-dev",
        "open-dev",
        "hands-free-dev",
        "isolated-large-dev",
        "isolated-dev",
        "kanedera-dev",
    ),
    "For slow recognisers": ("open-large-sample", "sentences-sample", "no-speech"),
    "Other speech and conditions": ("open-natural", "hands-free", "open", "an4", "recordings", "aurora2"),
    "Experiments from papers": (
        "isolated-large",
        "isolated",
        "kanedera",
        "kanedera-2002",
        "kanedera-sentences",
        "sentences-phones-dev",
    ),
    "For testing code": ("smoke", "isolated-smoke", "sentences-smoke", "synth-full"),
}
