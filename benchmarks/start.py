"""The README's main command with a warm compilation cache, against importing its libraries."""

import os
import subprocess
import sys
import tempfile

from harness import describe_machine, race, verdict


def main():
    with tempfile.TemporaryDirectory() as cache:

        def python(*arguments):
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            return lambda: subprocess.run(command, env=environment, check=True, capture_output=True)

        times = race(
            {
                "jaxfish viability": python("-m", "jaxfish", "viability", "bay-of-biscay"),
                "imports": python("-c", "import jax, pandas, equinox"),
            }
        )
    verdict("Time relative to imports", times["jaxfish viability"] / times["imports"], at_most=2)


if __name__ == "__main__":
    describe_machine()
    main()
