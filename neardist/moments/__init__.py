"""Moments that are products of Gamma ratios, in exact rational arithmetic."""
