import sys

from pypsa_h2nh3.cli import main

sys.exit(main())
