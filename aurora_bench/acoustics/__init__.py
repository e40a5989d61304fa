"""Channels, levels and mixing, as in the tool that made Aurora-2. Arrays in, arrays out."""
