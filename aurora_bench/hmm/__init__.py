"""Hidden Markov models in NumPy. Arrays in, arrays out.

- The models: `topology` (states and transitions), `model` (their Gaussians) and `triphones`.
- Training: `training` has the recipe, and `forward_backward` gathers its statistics along `chains`.
- Recognition: `search` takes `scores` and a graph, which is a `word_loop` or a `forced_alignment`.
- Adaptation to one utterance: `mllr` and `vts`.
"""
