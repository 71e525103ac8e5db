"""Where things are: CRSs, positions, lattices, regions and masts."""
