"""`python -m pollsim`, which is the same as the command `pollsim`."""

import os
import sys

if __name__ == "__main__":
    # Python has put the current folder first on the import path. A file there with the name of a
    # library's module would be run, so the folder is taken off before anything else is imported.
    if not sys.flags.safe_path and sys.path[0] in ("", os.getcwd()):
        del sys.path[0]

    from pollsim._cli import main

    main()
