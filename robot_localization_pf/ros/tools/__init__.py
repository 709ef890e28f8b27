"""The simulator node, the bag player and the recorder of the demo."""
