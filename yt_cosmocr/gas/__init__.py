"""What happened to the gas between two snapshots."""
