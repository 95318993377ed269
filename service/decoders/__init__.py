"""From a topic and a payload to rows. Nothing here does I/O or reads a clock."""

from service.decoders.decoded import Decoded, Reason, Skip
from service.decoders.decoder import Decoder, build_decoder
from service.decoders.formats import DecoderSettings
from service.decoders.settings import Limits

__all__ = ["Decoded", "Decoder", "DecoderSettings", "Limits", "Reason", "Skip", "build_decoder"]
