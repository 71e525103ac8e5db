"""A place in the city: how much is there, how it ranks, and how its day and week go."""
