"""A compiler's cache only ever saves time."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ccai

KERNELS = """
import numba
from ccai.core.compiling import kernel

def halve(x):
    return x / 2

def double(x):
    return 2 * x

eager, lazy = kernel(halve, numba.float64(numba.float64)), kernel(double)
"""
USE_THEM = (
    "from toy import *; print(eager(3), lazy(4), len(eager.stats.cache_hits) + len(lazy.stats.cache_hits))"
)
BOTH_CLASSIFIERS = """
import sys, numpy as np, ccai
from sklearn.datasets import load_wine
X, y = load_wine(return_X_y=True)
for model in (ccai.CCAIClassifier(), ccai.CredalMixtureClassifier()):
    print(model.fit(X, y).score(np.resize(X, (100_000, 13)), np.resize(y, 100_000)) > 0.9)
print(all(f"ccai.{part}" in sys.modules for part in ("method.kernel", "mixture.experts.lanes")), ccai.__file__)
"""


def run(program, folder):
    """The words printed by a process whose home is a file, in which not even root can make a folder."""
    (home := folder / "home").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    options = {"cwd": folder, "env": environment | {"HOME": str(home)}, "text": True}
    return subprocess.check_output([sys.executable, "-c", program], **options).split()


def block(path):
    path.unlink()
    path.mkdir()


@pytest.mark.parametrize(
    ("pattern", "damage", "hits_afterwards"),
    [
        ("*.nbi", lambda path: path.write_bytes(b""), "2"),
        ("*.nbi", lambda path: path.write_bytes(path.read_bytes()[:60]), "2"),
        ("*.nbc", lambda path: path.write_bytes(path.read_bytes()[:60]), "2"),
        ("*.nb?", block, "0"),
    ],
    ids=["empty index", "short index", "short code", "unwritable"],
)
def test_a_damaged_cache_is_passed_over_and_mended_if_it_can_be(tmp_path, pattern, damage, hits_afterwards):
    (tmp_path / "toy.py").write_text(KERNELS)
    assert run(USE_THEM, tmp_path) == ["1.5", "8", "0"]
    for path in list(tmp_path.rglob(pattern)):
        damage(path)
    assert run(USE_THEM, tmp_path) == ["1.5", "8", "0"]
    assert run(USE_THEM, tmp_path) == ["1.5", "8", hits_afterwards]


def test_a_cached_kernel_follows_a_change_in_a_helper_beside_it(tmp_path):
    (tmp_path / "toy.py").write_text(
        "from ccai.core.compiling import kernel\nfrom parts import factor\nscale = kernel(lambda x: x * factor())"
    )
    for factor in (2, 30):
        (tmp_path / "parts.py").write_text(f"import numba\nfactor = numba.njit(lambda: {factor})")
        assert run("from toy import scale; print(scale(1))", tmp_path) == [str(factor)]


def test_both_classifiers_answer_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "ccai"
    shutil.copytree(Path(ccai.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(package.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    assert run(BOTH_CLASSIFIERS, tmp_path) == ["True", "True", "True", str(package / "__init__.py")]
