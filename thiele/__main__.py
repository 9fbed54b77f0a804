import sys

from thiele._cli import main

sys.exit(main())
