"""``python -m hypo_torch`` is ``hypo``, in the form that ``torchrun`` can start."""

import sys

from hypo_torch.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
