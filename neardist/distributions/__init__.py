"""From a `GammaProduct` to numbers. This layer knows no test."""
