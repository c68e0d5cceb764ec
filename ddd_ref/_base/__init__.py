"""What every step uses: checks, limits, settings, seeds, threads, and writing files and text."""
