"""Text that is not UTF-8: taken as Windows-1252 only where that gives Western words.

Every code page uses the same bytes, so the wrong one never fails to decode. It gives itself away
by its spelling: Czech `Průtok` comes out as `Prùtok`, and Polish `Przepływ` as `Przep³yw`.
"""

import re

# Bytes that are not UTF-8 arrive as surrogates. A word is those, with the letters around them.
_STRAY_WORD = re.compile("(?<![A-Za-z])[A-Za-z]*+[\udc80-\udcff][A-Za-z\udc80-\udcff]*")
_SIGNS = set("°ºªµ²³±·€£‰§©®™½¼¾«»¿¡„“”…•\u00d7\u00a0\u00b4\u2013\u2014\u2018\u2019")
# The accented letters of a word are all from one language.
_ALPHABETS = [
    set(letters) | _SIGNS
    for letters in (
        "äöüßé",  # German
        "àâçéèêëîïôùûœ",  # French, and Dutch
        "áéíóúñü",  # Spanish
        "àèéíòóúïüç",  # Catalan
        "áàâãçéêíóôõú",  # Portuguese
        "àèéìòù",  # Italian
        "åæøé",  # Danish and Norwegian
        "åäöé",  # Swedish and Finnish
    )
]
_MISSPELT = re.compile(
    r"""
    # Other scripts: runs with no plain letter.
    [^A-Za-z]{4} | ^[^A-Za-z]{3}$ | ^°?[À-ÖØ-ÿ]{2}$ | ^°?[ÂÃÄÅÆÇÊËÌÎÏÑÒâãæçêëìîïñò]$ | ‰.
    # A letter where no Western language puts it.
    | [œŒ](?![uiUI]) | [ìùÌÙ][A-Za-z] | ^è[a-z] | è[aeiou] | [aeiouy]æ$ | ø[ia] | ø[CF]$
    | (?<![hç])ã(?![oes]) | õ(?!e) | ñ(?![aeiouáéíóú]) | [^aeiou]ë | (?<!f)[tl]û
    # A sign that stands for a letter.
    | [A-Za-zÀ-ÿ][„“”«»…•§¿¡±£€][A-Za-zÀ-ÿ] | [a-z][±¿½¼¾§] | [£©®™½¼¾ºª][a-z]
    | [²³](?!min)[a-z]{2} | [a-lo-ru-z]³
    """,
    re.VERBOSE,
)


def decode_windows_1252(data: bytes) -> str:
    """UTF-8, in which any stray bytes are Windows-1252.

    A word that no Western language would spell raises UnicodeDecodeError, at its first byte.
    """
    text = data.decode("utf-8", "surrogateescape")
    if text.isascii():
        return text
    words: dict[str, str | None] = {}

    def mend(found: re.Match[str]) -> str:
        if found[0] not in words:
            words[found[0]] = _spelled_in_1252(found[0])
        # Two bytes of a Korean or Chinese word may happen to be UTF-8.
        word, following = words[found[0]], text[found.end() : found.end() + 1]
        if word is None or not following.isascii():
            start = len(text[: found.start()].encode("utf-8", "surrogateescape"))
            raise UnicodeDecodeError("utf-8", data, start, start + 1, "not Windows-1252 either")
        return word

    return _STRAY_WORD.sub(mend, text)


def _spelled_in_1252(stray: str) -> str | None:
    word = stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    # Ø is also the sign for a diameter.
    unusual = {c.lower() for c in word.removeprefix("Ø") if not c.isascii()}
    of_one_language = any(unusual <= alphabet for alphabet in _ALPHABETS)
    return word if of_one_language and not _MISSPELT.search(word) else None
