"""Features and residents from layers, tables and rasters, brought onto the squares."""
