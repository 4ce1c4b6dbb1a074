"""`python -m rorqual`, the same as `rorqual`."""

import sys

from experiments.cli import main

if __name__ == "__main__":
    sys.exit(main())
