"""The same as ``hypo evaluate``."""

import sys

from hypo_torch.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
