"""An asv plugin that settles which machine this is, with no question and no host name.

Left alone, asv would ask at the terminal, fail without one, and stop if it knows two machines. Here a machine is
called after a digest of its hardware, so that computers which share a home folder keep their times apart, unless
`asv machine --machine NAME` has named it.
"""

import argparse
import hashlib
import json
import sys
from pathlib import Path

from asv import util
from asv.machine import Machine, MachineCollection

_PREFIX = "local"
_CHOSEN = Path(".asv", "machine-names.json")
_MEASURING = {"machine", "run", "continuous", "find"}


def _read(path: Path) -> dict[str, object]:
    return dict(util.load_json(str(path))) if path.exists() else {}


def _asked() -> tuple[set[str], str | None]:
    """The words of the command, and its --machine."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--machine", "-m")
    flags, words = parser.parse_known_args(sys.argv[1:])
    return set(words), flags.machine


def setup() -> None:
    described = Machine.get_defaults()
    described["os"] = described["os"].split()[0]
    hardware = [described[key] for key in ("os", "arch", "cpu", "num_cpu")]
    neutral = f"{_PREFIX}-{hashlib.sha256(json.dumps(hardware).encode()).hexdigest()[:6]}"
    known, chosen = _read(Path(MachineCollection.get_machine_file_path())), _read(_CHOSEN)
    words, asked = _asked()
    if asked and "machine" in words:
        chosen[neutral] = asked
        util.write_json(str(_CHOSEN), chosen)
    name = asked or str(chosen.get(neutral, neutral))
    if words & _MEASURING:
        earlier = known.get(name)
        MachineCollection.save(name, described | (earlier if isinstance(earlier, dict) else {}) | {"machine": name})
    Machine.hardcoded_machine_name = name
