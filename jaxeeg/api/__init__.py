"""The entry points, one for each command. They join the work to the terminal."""
