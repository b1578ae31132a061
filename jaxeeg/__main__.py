import sys

from jaxeeg.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
