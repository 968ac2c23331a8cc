"""The history of gas on a grid."""
