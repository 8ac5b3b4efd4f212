"""Structures and models: from a hypothesis to a `GammaProduct`."""
