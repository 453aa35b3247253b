"""The same as ``hypo train``."""

import sys

from hypo_torch.pipeline.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
