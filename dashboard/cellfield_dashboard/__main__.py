import sys

from cellfield_dashboard.cli import main

sys.exit(main())
