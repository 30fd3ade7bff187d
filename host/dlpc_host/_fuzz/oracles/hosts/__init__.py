"""What each host protocol must answer, worked out from TI's guides and the manual's choices."""
