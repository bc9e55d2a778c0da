from authority.client.cli import main

main()
