"""Multivariate linear models: from a formula to a design, a fit, and the tests of its terms."""
