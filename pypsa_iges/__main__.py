"""`python -m pypsa_iges` is the command `pypsa-iges`."""

import sys

from pypsa_iges.cli import main

if __name__ == "__main__":
    sys.exit(main())
