"""Install the last commit from a wheel, an sdist and a git URL, and run `ccai demo` outside the checkout.
Then run the README's examples, and with the extra that it names, every tutorial.

It needs a package index and a few minutes, so it is `make installs` and not part of pytest.
"""

import os
import re
import shlex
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
CLINIC = """
from sklearn.datasets import load_iris
X, y = load_iris(return_X_y=True, as_frame=True)
X.assign(diagnosis=y[:-5]).to_excel("clinic.xlsx", index=False)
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

        run(tools / "pip", "install", "--quiet", source)
        run(tools / "python", "-c", CLINIC)
        readme = (source / "README.md").read_text("utf-8")
        for code in re.findall(r"```python\n(.*?)```", readme, re.DOTALL):
            run(tools / "python", "-c", code)
        for command in re.findall(r"(?m)^ccai (.*)", "".join(re.findall(r"(?s)```sh\n(.*?)```", readme))):
            run(tools / "ccai", *shlex.split(command, comments=True))
        assert "<h1>" in Path(scratch, "report.html").read_text("utf-8")
        print("The README's examples run.")

        run(tools / "pip", "install", "--quiet", f"{source}[tutorials]")
        tutorials = sorted((source / "nbs" / "tutorials").glob("*.ipynb"))
        run("env", f"PATH={tools}{os.pathsep}{os.environ['PATH']}", "jupyter", "execute", *tutorials)
        print(f"The {len(tutorials)} tutorials run.")


if __name__ == "__main__":
    main()
