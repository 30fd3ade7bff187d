"""From the channels of a capture to the signals of a DMD, and from captures to a verdict."""
