from thiele._cli import program

program()
