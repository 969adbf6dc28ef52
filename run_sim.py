"""Run the microcosim command line from a checkout. With no arguments it runs the default case."""

import sys

from microcosim.sim.cli import main

if __name__ == "__main__":
    main(sys.argv[1:] or ["run", "sand-point"])
