"""Every experiment of the paper, at its resolution and with its schemes."""
