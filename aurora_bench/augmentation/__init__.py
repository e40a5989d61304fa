"""Varied copies of log-mel spectrograms for networks to learn from, made from the training set and random numbers.

`values` are (frames, bands) natural logarithms of magnitudes, 10 ms apart, and `power` is on a linear scale.
"""
