"""Seeded, chunked, parallel replicates."""
