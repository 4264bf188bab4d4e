"""`python -m bench.speed peers|targets` prints its tables in Markdown."""

import argparse
import importlib

from bench.provenance import machine

parser = argparse.ArgumentParser(prog="python -m bench.speed")
parser.add_argument("what", choices=["peers", "targets"])
for table in importlib.import_module(f"bench.speed.{parser.parse_args().what}").tables():
    print(table.markdown(), flush=True)
print(f"Machine: {machine()}.")
