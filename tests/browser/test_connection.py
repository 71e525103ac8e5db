"""The page through a reload, Back, a lost connection and a proxy."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from benchmarks.browser import serving

from cellfield.base.resources import resource

PASSWORD = "a long enough password"
NGINX = """daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off; client_body_temp_path t1; proxy_temp_path t2; fastcgi_temp_path t3;
  uwsgi_temp_path t4; scgi_temp_path t5;
  server {{
    listen 127.0.0.1:{port};
    location /city/maps/ {{
      proxy_pass http://127.0.0.1:{behind};
      proxy_http_version 1.1;
      proxy_set_header Host $host;
      proxy_set_header Upgrade $http_upgrade;
      proxy_set_header Connection upgrade;
    }}
  }}
}}"""
CLIPPED = """boxes => boxes.map(box => box.getBoundingClientRect()).sort((a, b) => a.left - b.left).some(
  (box, at, all) => box.left < 0 || box.right > innerWidth + 1 || box.width < 24 || all.slice(0, at).some(
    other => other.right > box.left + 1 && other.bottom > box.top + 1 && box.bottom > other.top + 1))"""


@contextmanager
def nginx(folder, port, behind):
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if program is None:
        reason = "nginx is not installed"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    (folder / "nginx.conf").write_text(NGINX.format(port=port, behind=behind))
    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            while not (folder / "nginx.pid").exists():
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.05)
            yield
        finally:
            process.terminate()


def header_is_clipped(app):
    return app.shown("header").locator("button, .name").evaluate_all(CLIPPED)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="it needs POSIX signals")
def test_nothing_is_lost_until_the_server_stops_and_then_the_page_says_so(visit, tmp_path):
    with serving(environment={"TMPDIR": str(tmp_path)}) as server:
        app = visit("?tab=data", server, width=1024, offline=True)
        app.see("Open now is")
        app.upload(resource("sample_data") / "templates/synthetic_stations.csv")
        app.press("Use this data")
        app.tab("Maps")
        app.see("From 200 station totals")
        assert not header_is_clipped(app)
        app.slide("lam", "ArrowLeft")
        app.until(lambda: "lam=3" in app.page.url)
        app.tab("Data")
        app.until(lambda: "tab=data" in app.page.url)
        app.page.reload()
        app.see("synthetic_stations")
        assert "synthetic_stations" in app.shown(".name").get_by_title("synthetic").inner_text()
        for step, lam in (app.page.go_back, "3"), (app.page.go_back, "10"), (app.page.go_forward, "3"):
            step()
            app.see(f"Smoothness λ: {lam}")

        os.kill(server.pid, signal.SIGSTOP)
        try:
            app.see("The server is not answering")
        finally:
            os.kill(server.pid, signal.SIGCONT)
        app.page.locator("#silent").wait_for(state="hidden")
        assert list(tmp_path.glob("cellfield-upload-*"))
        os.kill(server.pid, signal.SIGHUP)
        app.see("The connection to Cellfield is lost")
    assert not list(tmp_path.iterdir())
    with serving("--port", str(urlsplit(server.url).port)):
        app.see("The data uploaded for this link is not here")
        app.see("Smoothness λ: 3")
        app.page.close()


def test_a_phone_signs_in_behind_a_proxy_under_a_sub_path(visit, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    site = f"http://localhost:{port}"
    flags = ["--prefix", "/city/maps", "--origin", site]
    with (
        serving(*flags, environment={"CELLFIELD_PASSWORD": PASSWORD}) as server,
        nginx(tmp_path, port, urlsplit(server.url).port),
    ):
        app = visit("?tab=ratios", replace(server, url=f"{site}/city/maps/"), width=390)
        for password, outcome in ("a slip", "That password is not right"), (PASSWORD, "Bayesian model"):
            app.page.get_by_label("Password").fill(password)
            app.page.keyboard.press("Enter")
            app.see(outcome)
        app.page.get_by_label("Open drawer").wait_for()
        assert not header_is_clipped(app)
        app.page.locator(".tabulator-row").first.wait_for(state="attached")
        app.press("Show as code")
        app.see("cellfield ratio")
        assert app.page.url.startswith(f"{site}/city/maps/?tab=ratios")
        app.page.close()
