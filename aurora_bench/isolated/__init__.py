"""Recognisers for single words, which stand in for the HMMs. Arrays in, arrays out."""
