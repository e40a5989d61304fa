"""One system on one protocol: fit, train, test. Only the engine knows every step."""
