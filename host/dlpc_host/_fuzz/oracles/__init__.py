"""The right outcome, by the datasheets, the guides and the manual. None uses the firmware's logic."""
