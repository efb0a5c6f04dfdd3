"""Install the last commit from a wheel, an sdist and a git URL, and run `ccai demo` outside the checkout.

It needs a package index and a few minutes, so it is `make installs` and not part of pytest.
"""

import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]

INSPECT = """
from importlib.metadata import distributions
from importlib.resources import files
import ccai

installed = {each.metadata["Name"].lower() for each in distributions()}
assert not installed & {"nbdev", "fastcore", "jupyterlab", "ipython", "dask", "pytest"}, installed
assert "site-packages" in ccai.__file__ and (files("ccai") / "py.typed").is_file()
for name in dir(ccai):
    getattr(ccai, name)
"""


def main():
    with TemporaryDirectory() as scratch:

        def run(*command):
            return subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE, text=True).stdout

        source, dist, tools = Path(scratch, "source"), Path(scratch, "dist"), Path(scratch, "env", "bin")
        run("git", "clone", "--quiet", ROOT, source)
        run(sys.executable, "-m", "build", "--outdir", dist, source)
        venv.create(tools.parent, with_pip=True)
        (wheel,), (sdist,) = dist.glob("*.whl"), dist.glob("*.tar.gz")
        for kind, target in {"wheel": wheel, "sdist": sdist, "git URL": f"git+{source.as_uri()}"}.items():
            run(tools / "pip", "install", "--quiet", target)
            run(tools / "python", "-c", INSPECT)
            assert "u65" in run(tools / "ccai", "demo")
            run(tools / "pip", "uninstall", "--quiet", "--yes", "ccai")
            print(f"ccai demo runs from the {kind}.")


if __name__ == "__main__":
    main()
