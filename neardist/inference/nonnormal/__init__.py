"""Data that are not normal: how to tell, and a test of means that needs few assumptions."""
