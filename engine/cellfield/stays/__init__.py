"""Location records in, people per station and period out (Yang et al. 2017)."""
