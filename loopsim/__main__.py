"""The program's process. `loopsim.cli.main` is the command line itself."""

import gc
import sys


def run() -> None:
    # Importing makes many objects that live to the end. Searching them for garbage slows a short run.
    # One run leaves little garbage, but commands that make many runs must go on collecting it.
    gc.set_threshold(1_000_000 if sys.argv[1:2] in (["run"], ["step"], ["solve"]) else 20_000)
    from loopsim.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
