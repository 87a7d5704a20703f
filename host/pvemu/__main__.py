from pvemu.cli.main import main

main()
