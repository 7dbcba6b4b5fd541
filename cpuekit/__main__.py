from cpuekit.run.cli import main

raise SystemExit(main())
