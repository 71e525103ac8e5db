"""The things that the engine is about: grids, stations, periods, series, settings and layers."""
