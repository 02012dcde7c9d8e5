"""`python -m pvsentry_grafana FOLDER` writes the files with default settings, as they are committed."""

import sys
from pathlib import Path

from pvsentry_grafana.provisioning import Settings, write

if __name__ == "__main__":
    write(Path(sys.argv[1] if len(sys.argv) > 1 else "grafana"), Settings())
