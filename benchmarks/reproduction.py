"""Record a full run of `ccai reproduce` in the package, and write its tables and plots into the report.

Usage: python benchmarks/reproduction.py [FOLDER]. Without the run's folder, the recorded run is used.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from pages import DOCS, publish

from ccai.experiments import Reproduction, figures
from ccai.experiments.causes import misses_explained
from ccai.experiments.results import by_case, mean_u65, published, readable


def tables(run):
    verdicts = run.verdicts()
    first, second, third = (verdicts[verdicts["experiment"] == number] for number in (1, 2, 3))
    methods = verdicts["method"].replace(r".*i\+.*", "imputers", regex=True).replace(r"\+.*", "", regex=True)
    counts = pd.crosstab(methods, verdicts["verdict"], margins=True, margins_name="all")
    baselines = ["fcmi", "knni", "somi", "pcc"]
    return {
        "verdicts": counts[["matches", "on curve", "differs", "all"]],
        "experiment 1": readable(first).droplevel([0, 1]),
        "experiment 2": by_case(second, [*(f"{name}+enn" for name in baselines), "ccai"]),
        "times": figures.milliseconds(run.results).rename_axis(["data", "missing"]),
        "ccai": by_case(third, ["ccai-step1", "ccai-step2", "ccai"]),
        "misses": misses_explained(verdicts, run.causes).map("{:.1f}".format).replace("nan", ""),
        "eknn": by_case(third, [f"{name}+eknn" for name in baselines]),
        "enn": by_case(third, [f"{name}+enn" for name in baselines]),
        "u65": mean_u65(run.results),
    }


def main(folder=None):
    run = Reproduction.load(folder)
    verdicts = run.verdicts()
    if len(verdicts) < len(published()) or run.curves.empty or verdicts["predict_seconds"].isna().all():
        sys.exit(f"{folder} does not hold a full run, with every data set and with times.")
    run.save(DOCS.parent / "ccai" / "experiments")
    for section, table in tables(run).items():
        publish("reproduction.md", section, table)
    (DOCS / "figures").mkdir(exist_ok=True)
    figures.curves(run, 3).savefig(DOCS / "figures" / "reproduction_curves.png", dpi=80)
    plt.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
