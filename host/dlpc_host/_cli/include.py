import argparse
from pathlib import Path

import dlpc_host


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(arguments: argparse.Namespace) -> int:
    print(Path(dlpc_host.__file__).with_name("include"))
    return 0
