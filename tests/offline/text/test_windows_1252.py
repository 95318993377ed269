# ruff: noqa: RUF001
import pytest

from millwatch.offline.text.windows_1252 import decode_windows_1252

WESTERN = """
Wärme Größe Füße Öl Überdruck PumpeÖl Kühlwasser °C T°C ºC m³/h Nm³ m³h mm² W/m²K m³min µm ±0.5
½" 5€ Ø25 „Pumpe“ Flow–A température arrêt fenêtre créée cœur à où première façade côté l’eau
presión año tamaño ¿Qué Nº pressão operação vibrações manhã nível velocità più è così
støj højde måling tæller fläkt lämpötila pää Siemens® efficiëntie
"""
OTHERS = {
    "cp1250": "Průtok Otáčky Měření Příkon čas Przepływ młyn Ciśnienie Prędkość Natężenie "
    "Łożysko Hőmérséklet Idő Temperatură Viteză Tlačni_čep dzień",
    "iso8859-2": "Ciśnienie Prąd Zátěž",
    "cp1251": "Ток насос час °С В",
    "cp1253": "Ροή Πίεση",
    "cp1254": "Basınç Sıcaklık Akış Değer",
    "cp1257": "Slėgis Temperatūra Plūsma",
    "cp850": "Wärme Größe °C température presión",
    "mac-roman": "Wärme Größe température",
    "shift_jis": "温度 圧力 流量",
    "gbk": "温度 压力 流量",
    "cp949": "온도 압력",
}


@pytest.mark.parametrize("word", WESTERN.split())
def test_western_words_and_units_are_read_as_windows_1252(word):
    line = f"time;{word};flow\n"
    assert decode_windows_1252(line.encode("cp1252")) == line


@pytest.mark.parametrize(
    ("page", "word"), [(page, word) for page, words in OTHERS.items() for word in words.split()]
)
def test_a_word_in_another_code_page_is_refused_where_it_stands(page, word):
    with pytest.raises(UnicodeDecodeError) as caught:
        decode_windows_1252(f"time;{word};flow\n".encode(page))

    assert len("time;") <= caught.value.start < len(f"time;{word}".encode(page))


def test_utf8_with_a_stray_byte_keeps_both():
    assert decode_windows_1252("Průtok;".encode() + "°C".encode("cp1252")) == "Průtok;°C"
