"""The same as ``hypo train``."""

import sys

from hypo_torch.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
