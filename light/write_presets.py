"""Write each preset's settings down for the light install, which cannot work them out."""

import tomli_w

from duoboost_hil.client.light_install import PRESET_SETTINGS
from duoboost_hil.scenario.commissioning import board_settings
from duoboost_sim.spec import PRESETS

tables = {name: board_settings(plant) for name, plant in PRESETS.items()}
heading = "# Written by light/write_presets.py. Do not edit it.\n\n"
PRESET_SETTINGS.write_text(heading + tomli_w.dumps(tables), "utf-8")
