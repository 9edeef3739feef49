from harness import Bench
from table import Table


def policies(bench: Bench) -> Table:
    raise NotImplementedError
