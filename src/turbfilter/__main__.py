import sys

from turbfilter.cli import main

sys.exit(main())
