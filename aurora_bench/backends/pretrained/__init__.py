"""Recognisers whose weights come from a hub."""
