"""Running a whole series: checks first, then a resumable loop over its snapshots."""
