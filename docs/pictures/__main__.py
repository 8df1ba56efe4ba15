"""Makes the manual's pictures from ELPV's cells, and the README's quotation of elscan.

python -m docs.pictures [readme] [glossary] [mistakes] [screen] [report]
"""

import sys
import tempfile
from pathlib import Path

from docs.pictures import cells, pages, readme

MAKERS = (readme.readme, cells.glossary, cells.mistakes, pages.screen, pages.report)

if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in MAKERS}
    if set(sys.argv[1:]) - set(makers):
        sys.exit(__doc__)
    for name in sys.argv[1:] or makers:
        with tempfile.TemporaryDirectory() as scratch:
            makers[name](Path(__file__).parent, Path(scratch))
