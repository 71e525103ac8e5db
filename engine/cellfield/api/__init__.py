"""The public functions, which join reading, computing and raising warnings. One module each."""
