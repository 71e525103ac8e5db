"""The saved dataset: its manifest, and reading and writing it."""
