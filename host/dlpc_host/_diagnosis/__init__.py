"""Why a captured board does not start: its stages, the clues in them, and the causes that fit."""
