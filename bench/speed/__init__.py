"""Speed, measured in one run: against other libraries (`make peers`) and against our own targets (`make targets`)."""
