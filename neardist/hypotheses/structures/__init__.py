"""Sets of covariance matrices, and what each can supply to a test."""
