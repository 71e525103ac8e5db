"""The Besag-York-Mollié model in its BYM2 form, by nested Laplace approximation."""
