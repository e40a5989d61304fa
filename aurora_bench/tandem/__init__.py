"""Stages that need both a front end and HMMs: networks that learn from an alignment."""
