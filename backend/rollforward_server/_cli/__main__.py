"""Lets `serve` start its worker with its own interpreter, whatever is on the PATH."""

from rollforward_server._cli import main

main(prog_name="rollforward")
