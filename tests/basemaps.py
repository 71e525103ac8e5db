"""Small MBTiles files for tests."""

import io
import sqlite3
from contextlib import closing

from PIL import Image


def tile_of(colour):
    Image.new("RGB", (256, 256), colour).save(content := io.BytesIO(), "png")
    return content.getvalue()


def write_mbtiles(path, tiles, attribution=""):
    """`tiles` is by zoom, column and row from the south."""
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("CREATE TABLE metadata (name, value)")
        file.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        file.execute("INSERT INTO metadata VALUES ('attribution', ?)", [attribution])
        file.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", [(*at, tile) for at, tile in tiles.items()])
    return path
