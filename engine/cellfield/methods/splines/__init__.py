"""Liu et al.'s methods: spatial spline regression and constrained spatial smoothing."""
