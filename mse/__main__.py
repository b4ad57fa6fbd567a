from mse._cli import main

main()
