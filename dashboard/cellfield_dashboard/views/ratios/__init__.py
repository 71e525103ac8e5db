"""The Ratios tab."""
