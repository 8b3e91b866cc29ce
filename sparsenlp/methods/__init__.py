"""One package per algorithm, and `parts` for what several share. To write one, start from `run._run.Run`."""
