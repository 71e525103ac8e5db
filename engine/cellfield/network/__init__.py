"""Which squares each station serves, and simulated networks."""
