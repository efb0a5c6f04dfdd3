"""Running the command line from tests."""

import io

import pandas as pd
from click.testing import CliRunner

from ccai.cli.main import main


def ccai(*arguments, stdin=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)


def answers(result, **options):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), **options)


def text_answers(result):
    return answers(result, dtype=str, keep_default_na=False)


def refusal(result):
    assert (result.exit_code, result.stdout) == (2, ""), result.stderr
    return result.stderr
