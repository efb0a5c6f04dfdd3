"""Peak memory of `ccai predict` as the file grows. See docs/limits.md."""

import os
import subprocess
import sys
import time
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

SIZES, FORMS = (200_000, 2_000_000), ("csv", "parquet")
CCAI = [sys.executable, "-m", "ccai"]


def write_tables(folder: Path) -> None:
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=max(SIZES))
    table = pd.DataFrame(rng.normal(labels[:, None], 2, (len(labels), 9)).round(3)).add_prefix("x")
    table["colour"] = rng.choice(["red", "green", "blue"], len(labels))
    table = table.mask(rng.random(table.shape) < 0.3)
    table[:5000].assign(kind=labels[:5000]).to_csv(folder / "train.csv", index=False)
    for size in SIZES:
        for form in FORMS:
            getattr(table[:size], f"to_{form}")(folder / f"{size}.{form}", index=False)


def run(*arguments: object) -> tuple[float, float]:
    """A command's peak resident memory in MB, and its seconds."""
    start = time.perf_counter()
    process = subprocess.Popen([*CCAI, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"ccai {arguments[0]} failed.")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), time.perf_counter() - start


def main(folder: Path) -> None:
    # A child's peak starts from its parent's, so this process stays small until all are measured.
    (writer := get_context("spawn").Process(target=write_tables, args=(folder,))).start()
    writer.join()
    run("fit", folder / "train.csv", "--target", "kind", "-o", folder / "model")
    predict, rows = ("predict", folder / "model", "-o", folder / "out.csv"), {}
    run(*predict, folder / f"{SIZES[0]}.csv")  # fills the compiler's cache
    for form in FORMS:
        (small, _), (large, seconds) = (run(*predict, folder / f"{size}.{form}") for size in SIZES)
        rows[form] = {
            "peak MB, 200,000 rows": small,
            "peak MB, 2 million rows": large,
            "ratio": large / small,
            "seconds, 2 million rows": seconds,
        }

    import pandas as pd
    from pages import publish

    publish("limits.md", "streaming", pd.DataFrame(rows).T.rename_axis("input"))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
