"""The same as ``hypo evaluate``."""

import sys

from hypo_torch.pipeline.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
