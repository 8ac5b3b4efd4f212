"""``python -m neardist``."""

from neardist.cli import main

if __name__ == "__main__":
    main()
