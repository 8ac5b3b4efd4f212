import json
import shlex

import pytest

from neardist.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        captured = capsys.readouterr()
        assert stop.value.code == status, captured.err
        return captured.err if status else captured.out

    return run


@pytest.fixture
def report(run, tmp_path):
    """The JSON of a command, with its warnings as one text; the file `t` holds the content."""

    def report(line, content=None):
        if content is not None:
            (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        found = json.loads(run(f"{line} --json"))
        warnings = [note for note in found.get("notes", ()) if note.startswith("Warning")]
        return found | {"warnings": " ".join(warnings)}

    return report
