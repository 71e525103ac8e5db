"""Kriging a large region in overlapping blocks, so that time and memory grow in step with it."""
