"""Data in, result out: the likelihood ratio tests, the other tests, and power."""
