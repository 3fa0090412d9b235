import json
import re
from typing import NamedTuple

import pytest

from threshgym.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def policies(self):
        return {row["name"]: row for row in self.json["policies"]}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as exit_info:
            main([*line.split(), *more])
        out, err = capsys.readouterr()
        # Which test is the first to need a kernel depends on their order.
        return Outcome(exit_info.value.code, out, re.sub("Compiling kernels.*\n", "", err))

    return run
