"""Within-subject contrasts: their sphericity, and the corrections for its absence."""
