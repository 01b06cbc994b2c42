from pulseagree.cli import main

main()
