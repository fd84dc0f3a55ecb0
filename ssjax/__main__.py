from ssjax.cli import main

main()
