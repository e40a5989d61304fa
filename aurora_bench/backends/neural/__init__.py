"""Networks that score HMM states: the aligner that labels their frames, the networks, and their training."""
