from emgbench.cli.main import main

raise SystemExit(main())
