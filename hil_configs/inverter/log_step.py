"""An example of an action. A real one might close the grid contactor, or flash the firmware."""

import os
import sys

print(sys.argv[1], os.environ["PVEMU_CASE"] or "the suite")
