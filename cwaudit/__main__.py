from cwaudit.cli import main

raise SystemExit(main())
