"""Count how often a few words in a legacy code page are read unasked, asked about, or misread.

python -m benchmarks.code_pages

The words were written for this purpose, and the scores of `support.text.spelling` were adjusted with them in view.
"""

import random
from collections import Counter
from collections.abc import Iterator

from lpa_desk.support.text.decoding import decode

WESTERN_SIGNS = (
    "Pot nº 1;Nº 12;nº3;N.º 4;n.º 2;Frasco_nº1;nºs 1-3;1º;2ª;3.ª;1ª réplica;2º censo;Mª;Mª José;Dª Ana;Sr.ª;Profª;30ºC;"
    "28 ºC;ºC;n° 1;N°2;30°C;30 °C;30°;°C;T°;Tª;5µl;10 µg;µm;50 µM;µ;±;5±1;29 ± 1;±0.5;cm²;4 m²;R²;2²;10³;cm³;½;1½;"
    "½ dose;2½ g;¼;¾ full;×;2×3;10×;×2;3 × 4;"
    "£;£5;£ 20;€;5€;§2;©;Gold®;Gold™;5‰;÷2;¿muerto?;«a»;“old”;Ann’s;a–b;1\xa0g;·;…;¹"
)
WESTERN_WORDS = (
    "Käfer;Müller;Größe;Weißmehl;geöffnet;Søren;Århus;Bjørn;blåbær;Muñoz;José;García;año;réplica;Ibáñez;crème;Hélène;"
    "témoin;blé;François;boîte;maïs;São João;população;Gonçalves;você;Niccolò;città;più;Zoë;Åsa;Jyväskylä;Núria;café"
)
CENTRAL_WORDS = (
    "Dvořák;Šimek;Černý;Jiří;Tomáš;Němec;pšenice;plíseň;roztoči;č. 1;Łukasz;Wałęsa;mąka;Dębski;Michał;Gdańsk;żyto;"
    "Wiśniewski;Paweł;pleśń;słoik;Łódź;był;są;Ł1;Ł. Nowak;Ż.;"
    "Erdős;Győr;hűtő;Szűcs;első;Kovač;Petrović;Žiga;Đuro;brašno;făină;"
    "Ştefan;Iaşi;şi;Mureş;Bucureşti;viaţă;Ľubica;veľký"
)
GROUPS = {
    "Western signs": ("cp1252", WESTERN_SIGNS),
    "Western words": ("cp1252", WESTERN_WORDS),
    "Mac": ("mac-roman", WESTERN_WORDS),
    "Central European": ("cp1250", CENTRAL_WORDS),
    "ISO Central European": ("iso8859-2", CENTRAL_WORDS),
    "Turkish": ("cp1254", "Şişe;şişe 1;Yılmaz;Ayşe;buğday;Işık;İzmir;Doğan;yetişkin;sayım;Çağla;dişi;ölü;Barış;kırık"),
    "Cyrillic": ("cp1251", "Иванов;Контроль;мука;банка 1;опыт;А;Б1;№ 1;№2;плесень;клещи;Київ;є;Ольга;жук;К-1;Ч."),
    "Japanese": ("cp932", "田中;佐藤;山田;鈴木;対照;小麦粉;ダニ;カビあり;瓶;区A;表;ｺﾝﾄﾛｰﾙ;ｱ1;ｺ"),
    "Chinese": ("gbk", "对照;王;张伟;李娜;面粉;发霉;甲;瓶;处理A;螨虫;小麦;刘洋;1号;号"),
    "Traditional Chinese": ("big5", "對照;王;張偉;陳;麵粉;甲;發霉;處理A;瓶;林;黃;1號"),
    "Korean": ("cp949", "대조군;김;김민수;밀가루;곰팡이;이;박;병;처리A;진드기;1번"),
}
OUTCOMES = ("read", "asked", "not offered", "misread")
_MIXTURES = 30  # files of three words in each group, beside one file for each word


def files_of(words: str) -> Iterator[str]:
    """Yield small tables that each have one of the words, or three."""
    every, chance = words.split(";"), random.Random(0)
    for some in [*([word] for word in every), *(chance.sample(every, 3) for _ in range(_MIXTURES))]:
        yield "Culture,Week,Adults\n" + "".join(f"{word},0,50\n" for word in some)


def outcome(text: str, codec: str) -> str:
    """Return which of OUTCOMES a text meets when it is saved in this code page."""
    decoded = decode(data := text.encode(codec))
    if not decoded.readings:
        return "read" if decoded.text == text else "misread"
    return "asked" if any(data.decode(each, "replace") == text for each in decoded.readings) else "not offered"


if __name__ == "__main__":
    for group, (codec, words) in GROUPS.items():
        found = Counter(outcome(text, codec) for text in files_of(words))
        print(f"{group}: {found.total()} files, " + ", ".join(f"{found[each]} {each}" for each in OUTCOMES))
