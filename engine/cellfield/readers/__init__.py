"""Files in, datasets out: the only place that guesses, repairs or refuses input."""
