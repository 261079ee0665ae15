"""What every package needs: argument checks, array types, warnings, files and parallel runs."""
