from napari_morphdiam.cli import main

raise SystemExit(main())
