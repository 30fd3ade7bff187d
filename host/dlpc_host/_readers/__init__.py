"""Files that instruments and simulators write, read into channels. Nothing here knows of a DMD."""
