import gc
import os

import pytest

# The tests already run side by side; BLAS threads would only fight them for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With all libraries loaded, frequent collections would take a tenth of the time.
gc.set_threshold(50_000)


@pytest.fixture
def command(capsys):
    """Run the command line in this process. Returns the exit status and both streams."""
    from lpbounds.cli.main import main

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        return status, printed.out, printed.err

    return run


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Compiling would use up the short times that many tests allow."""
    from lpbounds.bounds.warm_up import warm_up

    warm_up()
