"""Alignment, error counts, averages and their uncertainty. Arguments are (reference, hypothesis)."""
