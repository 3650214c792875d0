from maintplan.cli import main

main()
