"""The laws that a user can name. This layer knows no test."""
