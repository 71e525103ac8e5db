"""Events: the surges, drops and outages in a record of totals."""
