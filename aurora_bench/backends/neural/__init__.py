"""Networks that score HMM states: the aligner that labels their frames, the networks, and their training.

The back ends decode those scores, and the tandem stages make features of them.
"""
