"""Studies that take minutes. Each rewrites its page in ``docs/validation``.

Run one from the project's root, as ``python -m validation.park``.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # one core, for times that can be compared
