from turnfill_daemon.cli.main import main

main()
