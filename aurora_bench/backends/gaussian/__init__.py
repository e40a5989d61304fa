"""Back ends whose states are mixtures of Gaussians: word models, triphones, their trainers, and MMF files."""
