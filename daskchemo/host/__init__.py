"""The machine and the process that we run in: its disk, its threads, and leaving it as found."""
