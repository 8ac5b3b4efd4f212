"""Likelihood ratio tests: `lrt`, and the everyday tests that are thin layers on it."""
