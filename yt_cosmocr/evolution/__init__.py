"""One interval between two snapshots: transport, shocks and ageing, put together."""
