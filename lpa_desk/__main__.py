from lpa_desk.cli.main import main

main()
