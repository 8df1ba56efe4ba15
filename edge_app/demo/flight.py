"""`python -m edge_app.demo.flight DIR` writes a composed flight to try `elscan survey` on."""

import sys
from pathlib import Path

from edge_app.demo.simulation.flight import CREDIT, Flight, compose_flight

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    print(f"{compose_flight(Path(sys.argv[1]), Flight()).video}\n{CREDIT}")
