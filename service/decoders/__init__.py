"""From a topic and a payload to rows. Nothing here does I/O or reads a clock."""

from millwatch.service.decoders.decoded import Decoded, Reason, Skip
from millwatch.service.decoders.decoder import Decoder, build_decoder
from millwatch.service.decoders.formats.choice import DecoderSettings
from millwatch.service.decoders.settings import Limits

__all__ = ["Decoded", "Decoder", "DecoderSettings", "Limits", "Reason", "Skip", "build_decoder"]
