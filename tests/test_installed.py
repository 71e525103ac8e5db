"""The package as a user gets it: built, installed outside the checkout, and started with no arguments."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from urllib.request import urlopen

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]


def run(*command):
    subprocess.run([str(word) for word in command], check=True, capture_output=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_opens_the_sample(source, tmp_path):
    pip, target = [sys.executable, "-m", "pip"], tmp_path / "installed"
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT)
        package = next(tmp_path.glob("cellfield-*.whl"))
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run(*pip, "install", *offline, "--no-compile", "--target", target, package)
    # -S leaves out the link to the checkout, so only the installed copy can be found.
    libraries = [str(target), sysconfig.get_path("purelib")]
    start = f"""
import runpy, sys, webbrowser
sys.path[:0] = {libraries!r}
webbrowser.open = lambda url: print("opened", url, flush=True)
runpy.run_path({str(target / "bin" / "cellfield")!r}, run_name="__main__")"""
    with subprocess.Popen(
        [sys.executable, "-S", "-c", start], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            url = server.stdout.readline().split()[3]
            assert server.stdout.readline().split() == ["opened", url]
            with urlopen(url) as response:
                page, headers = response.read().decode(), response.headers
        finally:
            server.terminate()
    assert "<title>Cellfield" in page and "default-src" in headers["Content-Security-Policy"]
    assert (target / "cellfield/sample_data/city/dataset.toml").is_file()
