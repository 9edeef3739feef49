from harness import Bench
from table import Table


def procedural(bench: Bench) -> Table:
    raise NotImplementedError
