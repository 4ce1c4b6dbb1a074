"""`python -m experiments.run FILE`, the same as `rorqual run FILE`."""

import sys

from experiments.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
