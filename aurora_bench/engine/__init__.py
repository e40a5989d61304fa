"""One system on one protocol: plan, prepare, fit, train, tune, test, assemble. Start with `bench`."""
