"""Which earlier fault a new check resembles."""

from millwatch.detectors.examples import Signature
from millwatch.offline.faults.memory import FaultMemory, Hint
from millwatch.offline.faults.signatures import WINDOW, levels_before, signature

__all__ = ["WINDOW", "FaultMemory", "Hint", "Signature", "levels_before", "signature"]
