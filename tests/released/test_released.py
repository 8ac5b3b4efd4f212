"""Programs written against a release keep working, and what they stored still opens.

Each folder here was written by `tests.released.record` under the commit that names it.
"""

import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.released import cases

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_kept(now, then, place):
    """Keys, notes and a report's lines may be added; all that there was stays."""
    if isinstance(then, dict):
        assert set(then) <= set(now), place
        for key, value in then.items():
            if key == "notes":
                assert set(value) <= set(now[key]), place
            else:
                assert_kept(now[key], value, f"{place}: {key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{place}[{index}]")
    elif isinstance(then, float):
        # A Delta is promised to 3 digits only.
        rel = 1e-3 if place.endswith("delta") else 1e-10
        assert now == pytest.approx(then, rel=rel, abs=0), place
    elif place.endswith("repr"):
        lines = [re.sub(" +", " ", text).splitlines() for text in (then, now)]
        # The report lays the moments out as it likes: their text is pinned in the dictionary.
        assert {x for x in lines[0] if not x.startswith("Moments")} <= set(lines[1]), place
    else:
        assert (now, type(now)) == (then, type(then)), place


@pytest.fixture(scope="module")
def objects():
    return cases.objects()


@each_release
def test_names_and_signatures(release, objects):
    now = cases.interface(objects)
    for name, then in recorded(release, "interface").items():
        assert name in now
        if then is None:
            continue
        positional = [p for p in then if p[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in now[name] if p in then] == then, name
        added = [p for p in now[name] if p not in then]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@each_release
def test_flags(release):
    now = cases.flags()
    for command, options in recorded(release, "flags").items():
        for spelling, (required, *nature) in options.items():
            assert now[command][spelling][1:] == nature, (command, spelling)
            assert required or not now[command][spelling][0], (command, spelling)
        assert not any(now[command][new][0] for new in set(now[command]) - set(options)), command


@each_release
def test_json_keys_and_values(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line, then in recorded(release, "output").items():
        assert_kept(cases.output(line), then, line)


@each_release
def test_the_same_calls_give_the_same_objects(release, objects):
    for name, then in recorded(release, "objects").items():
        assert_kept(cases.observed(objects[name]), then, name)


@each_release
@pytest.mark.parametrize("state", ["fresh", "used"])
def test_pickles_open_whole_and_can_be_stored_again(release, state, objects):
    stored = pickle.loads((release / f"{state}.pickle").read_bytes())
    again = pickle.loads(pickle.dumps(stored))
    for name, then in recorded(release, "objects").items():
        assert type(stored[name]) is type(again[name])
        assert isinstance(objects[name], type(stored[name]))
        assert_kept(cases.observed(again[name]), then, name)


def test_a_pickled_function_opens_before_the_library_is_imported():
    stored = b"cneardist.inference.named\nbox_m\n."
    code = f"import pickle; print(pickle.loads({stored!r}).__name__)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "box_m\n"
