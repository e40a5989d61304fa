"""Rooms, levels, mixing, channels and codecs. Arrays in, arrays out."""
