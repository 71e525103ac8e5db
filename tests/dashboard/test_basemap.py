"""A basemap of the user's own. No address here is ever requested but the test's own server's."""

import pytest

from basemaps import tile_of, write_mbtiles
from cellfield import InputError
from cellfield_dashboard.charts.tiles import tile_layer
from cellfield_dashboard.server.access import Access
from cellfield_dashboard.server.listen import Server
from cellfield_dashboard.server.own_tiles import open_basemap, origin_of
from cellfield_dashboard.session.desks import Desks
from cities import two_towns
from clients import ask

PASSWORD = "a long enough password"


def test_tiles_are_served_under_the_prefix_and_behind_the_password(tmp_path):
    file = write_mbtiles(tmp_path / "a #1?.mbtiles", {(2, 1, 0): tile_of("red"), (2, 1, 3): tile_of("blue")})
    access = Access.checked("127.0.0.1", [], "/maps", PASSWORD)
    with Server(Desks(two_towns(1)), access, 0, open_basemap(str(file), None)) as server:
        server.start()
        assert ask(f"{server.url}tiles/2/1/0").status == 403
        cookie = ask(f"{server.url}login", form={"password": PASSWORD}).getheader("Set-Cookie").split(";")[0]
        north, south, *absent = (
            ask(f"{server.url}tiles/{at}", {"Cookie": cookie})
            for at in ("2/1/0", "2/1/3", "2/0/0", "99/-1/0")
        )
    assert (north.content, south.content) == (tile_of("blue"), tile_of("red"))
    assert all(each.getheader("Content-Type") == "image/png" and len(each.content) < 100 for each in absent)


def test_a_credit_is_text_with_one_link(tmp_path):
    credit = '<img src=x onerror=alert(1)><a href="https://tiles.example/about">&copy; A &lt;b&gt;</a>'
    file = str(write_mbtiles(tmp_path / "a.mbtiles", {(7, 1, 0): tile_of("red")}, credit))
    basemap = open_basemap(file, None)
    assert (basemap.max_zoom, origin_of(basemap)) == (7, "")
    assert tile_layer(basemap).tile_source.attribution == (
        '<a href="https://tiles.example/about" target="_blank" rel="noopener noreferrer">© A &lt;b&gt;</a>'
    )
    own = open_basemap("http://localhost:9/t/{z}/{x}/{y}.png", "Ours https://tiles.example")
    assert (own.credit, own.link, origin_of(own)) == ("Ours", "https://tiles.example", "http://localhost:9")


def test_what_is_no_basemap_is_refused(tmp_path):
    (tmp_path / "text.mbtiles").write_text("not a database, though long enough to be taken for one")
    write_mbtiles(tmp_path / "vector.mbtiles", {(0, 0, 0): b"\x1f\x8b"})
    causes = {
        tmp_path / "absent.mbtiles": "no file",
        tmp_path / "text.mbtiles": "Cannot read",
        tmp_path / "vector.mbtiles": "vector tiles",
        "https://tiles.example/map.png": "an address such as",
        "https://tiles.example;script-src/{z}/{x}/{y}": "an address such as",
    }
    for source, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            open_basemap(str(source), None)
    with pytest.raises(InputError, match="Give --basemap too"):
        open_basemap(None, "Ours")
