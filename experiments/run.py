"""`python -m experiments.run FILE`, the same as `rorqual run FILE`."""

import sys

from experiments.launching import put_working_folder_last

if __name__ == "__main__":
    put_working_folder_last()

    from experiments.cli import main

    sys.exit(main(["run", *sys.argv[1:]]))
