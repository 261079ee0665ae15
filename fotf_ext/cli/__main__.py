"""`python -m fotf_ext.cli`, for where the `fotf-ext` script is not on the path."""

from fotf_ext.cli.main import main

raise SystemExit(main())
