import sys

from mpiclone.cli import main

if __name__ == "__main__":
    sys.exit(main())
