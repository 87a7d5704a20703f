"""The pvemu command, which also leaves its process ID and the state of its own virtual supplies."""

import json
import os
from pathlib import Path

from pvemu.cli.main import main
from pvemu_sim.supplies.instrument import Device

devices, make_device = [], Device.__init__


def make_and_keep(device, *arguments, **options):
    make_device(device, *arguments, **options)
    devices.append(device)


Device.__init__ = make_and_keep
Path("pid.txt").write_text(str(os.getpid()))
try:
    main()
finally:
    Path("outputs_on.json").write_text(json.dumps([bool(each.stage.on) for each in devices]))
