"""The time that `ccai report` takes, as a whole process. See docs/speed.md."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from files import CCAI, run
from pages import publish
from sklearn.datasets import make_classification

from ccai import hide_cells


def main(folder: Path) -> None:
    X, y = make_classification(500, 25, n_informative=10, n_classes=3, random_state=0)
    table = hide_cells(pd.DataFrame(X.round(3)).add_prefix("x"), share=0.2)
    table.assign(**{"class": pd.Series(y, dtype="Int64")[:480]}).to_csv(folder / "small.csv", index=False)
    data = Path(os.environ["CCAI_DATA"])
    paths = {
        "synthetic: 500 rows by 25 columns, 20% missing": folder / "small.csv",
        "Bank: 4,119 by 20": data / "field/bank.csv",
        "Flights: 336,776 by 11, sampled to 20,000": next(data.glob("applied/flights.csv*")),
    }
    command = [*CCAI, "report", "--target", "class", "-o", folder / "report.html"]
    seconds = pd.Series({name: run(*command, path)[0] for name, path in paths.items()}, name="seconds")
    publish("speed.md", "report", seconds.rename_axis("table").to_frame())


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
