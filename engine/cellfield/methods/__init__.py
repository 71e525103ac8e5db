"""The methods, each ``(Problem, Settings, Run) -> Fit``. `cellfield.model.methods` lists them."""
