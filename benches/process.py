from harness import Bench
from table import Table


def process(bench: Bench) -> Table:
    raise NotImplementedError
