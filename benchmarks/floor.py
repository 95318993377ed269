"""`millwatch` with no detection: it receives, decodes, journals, commits and acknowledges."""

import os

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from millwatch.service.cli.main import main
    from millwatch.service.fleet.driver import Driver

    assert callable(Driver.read)
    Driver.read = lambda *_: None  # type: ignore[method-assign]
    main()
