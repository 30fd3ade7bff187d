"""Rules on the rails, and on the pins that come and go with them."""
