from ruinsym.reproduce.cli import main

raise SystemExit(main())
