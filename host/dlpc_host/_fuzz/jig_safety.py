"""Which steps may be sent to a real jig."""

import json

from dlpc_host._fuzz.cases import Case, Entries
from dlpc_host._fuzz.oracles.lines import sound_lines
from dlpc_host._fuzz.subject import Subject


def objection(subject: Subject, step: Entries) -> str:
    """Why a step cannot be taken over this subject's port; empty if it can."""
    power, line = str(step.get("power", "")).strip().lower(), step.get("link", "").encode("latin-1")
    if "fault" in step or power == "cut":
        return "needs the simulated board"
    if "link" in step and not _is_harmless(line):
        return "would take the link away from the bench"
    written = str(step.get("write", {}).get("register", "scratch")).strip().lower()
    if not subject.stress and (power == "lost" or "set" in step or written != "scratch"):
        return "could stress real rails or mirrors, and --stress was not given"
    return ""


def _is_harmless(line: bytes) -> bool:
    """Ctrl-C stops the firmware, and a sound request could end the session or take its log."""
    if b"\x03" in line or not line.startswith(b"\n"):
        return False
    try:
        return all(json.loads(sound[2:])[2] == ["hello"] for sound in sound_lines(line))
    except (ValueError, LookupError, TypeError, RecursionError):
        return True


def made_safe(subject: Subject, case: Case) -> Case:
    return Case(case.target, {}, [step for step in case.steps if not objection(subject, step)])
