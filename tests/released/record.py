"""Record a release: ``python -m tests.released.record COMMIT``, with that commit installed."""

import json
import pickle
import sys
from pathlib import Path

from tests.released import cases


def write(path, entries):
    """JSON with one line per entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    objects = cases.objects()
    (folder / "fresh.pickle").write_bytes(pickle.dumps(objects, protocol=2))
    write(folder / "objects.json", {name: cases.observed(x) for name, x in objects.items()})
    # In protocol 5, NumPy writes arrays that its own earlier releases cannot read.
    (folder / "used.pickle").write_bytes(pickle.dumps(objects, protocol=4))
    returned = {type(thing).__name__: name for name, thing in objects.items()}
    write(folder / "interface.json", cases.interface({n: objects[n] for n in returned.values()}))
    write(folder / "flags.json", cases.flags())
    write(folder / "output.json", {line: cases.output(line) for line in cases.LINES})
