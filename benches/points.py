from harness import Bench
from table import Table


def points(bench: Bench) -> Table:
    raise NotImplementedError
