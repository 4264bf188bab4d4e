"""An asv plugin: describe this machine under a neutral name if asv does not know it yet.

Left alone, asv would ask at the terminal, fail without one, and put the host name into the results.
"""

from pathlib import Path

from asv.machine import Machine, MachineCollection

NAME = "local"


def setup() -> None:
    if not Path(MachineCollection.get_machine_file_path()).exists():
        described = Machine.get_defaults()
        MachineCollection.save(NAME, described | {"machine": NAME, "os": described["os"].split()[0]})
