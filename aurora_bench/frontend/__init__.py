"""Stages from samples to features: one module a family. Arrays in, arrays out."""
