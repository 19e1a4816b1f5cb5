#!/usr/bin/env python
from adcell_site.cli import main

if __name__ == "__main__":
    main()
