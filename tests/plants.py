"""A small clean table, and ways to compare a file's reading with it."""

import warnings

import numpy as np
import pandas as pd

from ccai import read_table


def plants(n_rows=60, seed=0):
    """Its last six rows have no status."""
    rng = np.random.default_rng(seed)
    kinds = np.arange(n_rows) % 3
    table = pd.DataFrame(
        {
            "height": rng.normal(45 + 4 * kinds, 3).round(1),
            "ph": rng.normal(6 + kinds / 2, 0.2).round(2),
            "leaves": rng.integers(10, 40, n_rows).astype(float),
            "soil": rng.choice(["sand", "loam", "clay"], n_rows),
        }
    )
    table = table.mask((rng.random(table.shape) < 0.15) & (np.arange(n_rows) % 7 > 1)[:, None])
    status = pd.Series(np.array(["rust", "healthy", "blight"])[kinds])
    return table.assign(status=status.where(np.arange(n_rows) < n_rows - 6))


def read(path, content=None, **options):
    """The file as a frame, and all its notices as one text."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        frame = read_table(path, **options)
    return frame, "\n".join(str(notice.message) for notice in notices)


def cells(table):
    """Each column as a list, with None for a gap."""
    return {name: [None if pd.isna(cell) else cell for cell in column] for name, column in table.items()}
