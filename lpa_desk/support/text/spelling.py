"""Score how unlike real writing some words are, to tell whether they were decoded with the right code page.

The wrong code page gives rare characters, in places where no language has them. Each score is a surprise: minus the
logarithm of a rough probability, so that scripts can be compared. The numbers are estimates, not measured frequencies.
A higher one rejects wrong readings more firmly, but also right ones that hold an unusual word.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

# The surprises of a misspelling, of a letter from another language, and of a character that nobody would write.
_ODD, _FOREIGN, _NO_WRITING = 6.5, 7.0, 14.0

# Each language's accented letters, and its rarity among those of its code page.
WESTERN = {
    "äöüßé": 0,
    "éèêàâçîïôûùëœü": 0,
    "áéíóúñüºª": 0,
    "ãõáéíóúâêôàçºª": 0,
    "àèéìòù": 0.5,
    "åäöé": 0,
    "æøåé": 0,
    "ëïéèöü": 1,
    "àèéíòóúïüç": 2,
    "áéíóúýðþæö": 3,
    "õäöüšž": 3,
}
CENTRAL = {
    "äöüßé": 1,
    "áčďéěíňóřšťúůýž": 0,
    "áäčďéíĺľňóôŕšťúýž": 0.5,
    "ąćęłńóśźż": 0,
    "áéíóöőúüű": 0,
    "čćđšž": 0,
    "ăâîşţ": 0.5,
}
TURKISH = {"çğıİöşüâ": 0.0}
BALTIC = {"ąčęėįšųūž": 0.0, "āčēģīķļņšūž": 0.0}
_RARE_LETTERS = dict.fromkeys("ŕĺ", 4) | dict.fromkeys("ďťňźûï", 1.5)
_V = "aeiouyáéíóúýàèìòùâêîôûäëïöüãõåæøœąęěůőűăıāēīūėįų"  # vowels
_MISSPELT = re.compile(
    "|".join(
        [
            # Central European text that was read as Western
            f"ø[aiouáíéùì]|[{_V}]ø(?<!eø)",
            f"è[{_V}kjzy]|[aoeáíýy]è(?!$)|[aeáíýy]è|(?<![gq])uè(?![dc]e)|^è(?=.)|è(?=n[áíýéěio])",
            "[ìù](?=.)|(?<![diorslcn])ì|(?<![ointsrl])ù|ò(?=[aeiouákt])|õ(?!e[sm]?$)|^â(?![gmn])|è[rlnm][^aeiouy]|[áíý]ò",
            f"ñ(?![{_V}])",
            f"[{_V}]æ|æ[aiou]",
            "ã(?![oes]|$)|(?<![mnçhlrvt])ã$|[eiuo]å|^ã",
            f"(?<![{_V}])ï|^ð|(?<=.)þ",
            "[kwzj]ê|ê(?=[kwzjbdg])|(?<![bcuqtld])ê$",
            "û(?![tlrnc]|$)|(?<=[aiou])ê(?<!uê)|[ºª](?=.)",
            # Western text that was read as Central European
            f"(?<![{_V}])ř(?![{_V}])|ř[ryj]",
            f"(?<=[^{_V}])č(?![{_V}kn]|r[^{_V}])|(?<![aeo])č(?!r[^{_V}]|vr)[rsmcgdzqvb]|(?<=[^{_V}rln])č(?![{_V}]|r[^{_V}])|č(?=[ntl]e?s?$)(?<![{_V}]č)",
            f"ń[{_V}]|(?<![{_V}])ń",
            f"(?<=[^{_V}rś])ć(?![{_V}w])|ć[rlgbdfnst]|^ć(?![{_V}w])",
            "(?<![bdfmnptv])ě|[aeiou]ů|ă[oe]|őe|ą[nmjr]|ę[mnrsv](?<!ęs)|[uv]ę|[aeou]ę|^[ęąěůň](?=.)",
            f"[{_V}][ŕĺ]|[ŕĺ](?:[{_V}]|$)|^[ŕĺ]",
            f"(?<![{_V}])[ďňľł](?![{_V}]|$)|(?<![{_V}sś])ť(?![{_V}]|$)",
            "ď[mndlsrv]|^ď[^aáoeiuů]",
            f"^[^{_V}]+ş[^{_V}]*$|^[cdkm]mł$",
            # Mac text that was read as either
            f"(?<=[^{_V}r])[šžźśťŕ](?![{_V}])(?<![pvnj]š)(?<!sť)|^[šž][^{_V}tkplrvmnčď]|^źb|^ś[^{_V}clmnprwć]",
            "^ß|[^aeiouäöü]ß",
        ]
    )
)
_SIGNS = dict.fromkeys("°µ±×–—‘’“”„…€·\xa0«»", 3.0) | dict.fromkeys("£²³½¼¾§©®™•¿¡´‰÷", 5.0)
_SIGN_BESIDE_LETTERS = re.compile(
    r"°[CF]\b|[nN]°|µ(?:[glLmMs]|mol)\b|m[²³]\b|[Rr]²|\w[’´]|[–—·×\xa0…™®]|(?<!\w)[‘“„«¿¡]|[”“](?!\w)|(?<=[^\Wsai])»(?!\w)|(?<=«)\w+»"
)
# Notations that labs write all the time. A wrong code page seldom makes one, so they cost almost nothing.
_NOTATION = re.compile(
    "|".join(
        [
            r"(?<![^\W\d_])(?:[nN][rR]?\.?[º°]s?|(?:[MDT]|[SD]r|Prof)\.?ª|T°)(?![^\W\d_])",  # nº 1, Mª
            r"(?<=\d)\.?[ºª°](?![^\W\d_])|(?<![^\W\d_])[º°]C(?![^\W\d_])",  # 2ª, 30°, ºC
            r"(?:(?<=\d)|(?<![^\W\d_])(?:[cdmk]?m|[Rr]))[²³](?![^\W_])",  # 10³, cm²
            r"^[\d.]*[×±÷½¼¾](?:\d[\d.]*)?$|^£$|^£\d[\d.]+$",  # 2×3, 1½, £20
            r"(?<=[A-Za-z]{2})’s\b|(?<=[A-Za-z]{3})[™®]$|^¿(?=[A-Z])|^«[A-Za-z]+»$",
        ]
    )
)
_NOTATION_SURPRISE = 0.5
_BREAKS_A_WORD = re.compile(r"(?<=[A-Za-z])[–—…·](?=[a-z])(?!(?<=l·)l)")
_HALF_A_CHARACTER = re.compile(r"[^\0-\x7f][@\\^`{}~]")  # an East Asian character, read as two


def latin(alphabets: Mapping[str, float], words: list[str]) -> float:
    """Return the surprise of words in the Latin script, taking the likeliest of the languages in `alphabets`."""
    without_notations = [_NOTATION.subn(" ", word) for word in words]
    words, notations = [word for word, _ in without_notations], sum(number for _, number in without_notations)
    letters = [{_lower(char) for char in word if char.isalpha() and not char.isascii()} - {"µ"} for word in words]
    # A lab's names may come from two languages, but one word does not.
    by_word = [[_FOREIGN * len(each - set(alphabet)) for alphabet in alphabets] for each in letters if each]
    language = min(
        rarity + sum(min(word[place], min(word) + 3.5) for word in by_word)
        for place, rarity in enumerate(alphabets.values())
    )
    return language + sum(map(_latin_word, words)) + _NOTATION_SURPRISE * notations


def _latin_word(word: str) -> float:
    """Return the surprise of a word's accented letters, signs and spelling, whatever its language."""
    surprise = 1.5 * _ODD * len(_HALF_A_CHARACTER.findall(word))
    expected = {place for match in _SIGN_BESIDE_LETTERS.finditer(word) for place in range(*match.span())}
    for place, char in enumerate(word):
        if char.isascii():
            continue
        before, after = word[place - 1 : place], word[place + 1 : place + 2]
        surprise += 2 * (not before.isascii())
        if char.isalpha() and char != "µ":
            surprise += 2 + _RARE_LETTERS.get(_lower(char), 0) + 0.7 * char.isupper()
            surprise += 4 * (not (before.isalpha() or after.isalpha()) and char not in "àéèåºªč")
        else:
            surprise += _SIGNS.get(char, _NO_WRITING - 4 if char.isprintable() else 2 * _NO_WRITING)
            surprise += _ODD * (before.isalpha() + after.isalpha()) * (place not in expected)
            surprise += _ODD * bool(_BREAKS_A_WORD.match(word, place))
            surprise -= 2 * (char in _SIGNS and (before.isdecimal() or after.isdecimal()))
    for run in re.findall(r"[^\W\d_µ²³¹¼½¾]+", word):
        if not run.isascii():
            surprise += _ODD * (len(_MISSPELT.findall("".join(map(_lower, run)))) + _misplaced_capitals(run))
            surprise += 2 * len(run) * (len(run) > 1 and not any(map(str.isascii, run)))
    return surprise


def _lower(char: str) -> str:
    return char if char == "İ" else char.lower()


def _misplaced_capitals(word: str) -> int:
    """Count the misplaced capitals, as in aB or ABc, where one of the two letters is not ASCII."""
    faults = 0
    for first, second, third in zip(word, word[1:], word[2:] + " ", strict=False):
        if second.isupper() and not (first + second).isascii() and first != "ß":
            faults += first.islower() or (third.islower() and third != "ß")
    return faults


class Alphabet(NamedTuple):
    """A script's letters, commonest first, its vowels, and a pattern for the spellings that it does not have."""

    by_frequency: str
    vowels: str
    misspelt: str


CYRILLIC = Alphabet(
    "оеаинтсрвлкмдпуяыьгзбчйхжшюціщэфёъїєјўћљњђґџ", "аеёиоуыэюяіїє", "^[ьъы]|[аеиоуыэюяьъй][ьъы]|[^аеёиоуыэюяіїє]й"
)
GREEK = Alphabet(
    "αοιετσνηυρπκμλςάίόέωδγήχύθφώβξζψϊϋΐΰ", "αεηιουωάέήίόύώ", "ς.|[άέήίόύώ].*[άέήίόύώ]|[^αεηιουωάέήίόύώςν]$"
)
_SIGN_IN_A_WORD = re.compile(r"[^\0-\x7f\w’“„«»”°–—…\xa0](?=[^\W\d])|(?<=\w)[«„№]|»(?=\w)|µ(?![a-zA-Z])")


def alphabetic(alphabet: Alphabet, words: list[str]) -> float:
    """Return the surprise of words in a script whose letters are all outside ASCII, such as Cyrillic."""
    surprise = _ODD * set("".join(words).lower()).isdisjoint(alphabet.by_frequency)
    for word in words:
        for char in word:
            if not char.isascii():
                rank = alphabet.by_frequency.find(char.lower())
                if rank >= 0:
                    surprise += 2.2 + rank / 11 + 2 * (rank > 32)
                else:
                    surprise += (_SIGNS | {"№": 1}).get(char, 10) + 1
        surprise += _ODD * sum(len(each.findall(word)) for each in (_SIGN_IN_A_WORD, _HALF_A_CHARACTER, _BREAKS_A_WORD))
        for run in re.findall(r"[^\W\d_µ]+", word):
            if non_ascii := re.sub("[a-z]", "", run.lower()):
                mixes = len(re.findall(r"(?=[A-Za-z][^A-Za-z]|[^A-Za-z][A-Za-z])", run))
                has_no_vowel = len(non_ascii) > 2 and not set(non_ascii) & set(alphabet.vowels)
                faults = (
                    1.4 * mixes
                    + _misplaced_capitals(run)
                    + len(re.findall(alphabet.misspelt, non_ascii))
                    + has_no_vowel
                )
                surprise += _ODD * faults + 2.5 * (len(run) > 1 and run.isupper()) + 1.5 * (len(run) == 1)
    return surprise


class Ideographs(NamedTuple):
    """An East Asian script, with the range of codes in which its national standard puts the everyday characters."""

    codec: str
    everyday: tuple[bytes, bytes]
    has_kana: bool = False


JAPANESE = Ideographs("euc_jp", (b"\xb0\xa1", b"\xcf\xd3"), has_kana=True)
SIMPLIFIED = Ideographs("gb2312", (b"\xb0\xa1", b"\xd7\xf9"))
TRADITIONAL = Ideographs("big5", (b"\xa4\x40", b"\xc6\x7e"))
KOREAN = Ideographs("euc_kr", (b"\xb0\xa1", b"\xc8\xfe"))
_COMMON_HANGUL = (
    "이다는의에을를가하고지한로기사서은도리자시대어수인아나일정해있적라들그상전부구보것주게제과국만성장으스소원여동"
    "내면마비화우경오위무문신조연요치계회중공학생미세유개모관교용실선개방년니거야음었습없않했트드터분간물안영진러"
    "김박최강윤임민준현호희철재석남단당명반발배번법변병본산식약양업역열온외운작저점종처체추충통파포표함합행험확후군차름"
)
_LAB_IDEOGRAPHS = (
    "幼虫蟲蛹成死亡卵対对對照区區组組週周粉麦麥瓶培養养処处處理実实實験验驗温溫湿濕度備备考注註番号號甲乙丙群數数"
)
_PUNCTUATION = "、。，．・：；？！（）「」『』～〜－％／＋℃°±×…“”‘’\u3000々①②③④⑤○"


def east_asian(script: Ideographs, words: list[str]) -> float:
    """Return the surprise of words in Chinese, Japanese or Korean."""
    surprise = 0.0
    for word in words:
        for char in word:
            if not char.isascii():
                surprise += _east_asian_character(script, char, len(word))
        surprise += 4 * len(re.findall(r"(?=[a-z][^\0-\x7f]|[^\0-\x7f][a-z])", word))
        surprise += 1.5 * len(re.findall(r"(?=[A-Z][^\0-\x7f]|[^\0-\x7f][A-Z])", word))
    return surprise


def _east_asian_character(script: Ideographs, char: str, word_length: int) -> float:
    from lpa_desk.support.patches.charset_normalizer import COMMON_IDEOGRAPHS  # slow to import

    code = char.encode(script.codec, "ignore")
    if len(code) == 2 and script.everyday[0] <= code <= script.everyday[1]:
        if script is KOREAN:
            return _hangul(char)
        return 6.2 if char in COMMON_IDEOGRAPHS or char in _LAB_IDEOGRAPHS else 8.8
    if "\u3041" <= char <= "\u30fc":  # kana
        return 4.5 if script.has_kana else 11
    if "\uff66" <= char <= "\uff9f":  # half-width kana, which take one byte and so arise easily by chance
        return 9.5 if word_length < 3 else 5.5
    if char in _PUNCTUATION or "\uff10" <= char <= "\uff5a":  # the range is the full-width digits and letters
        return 6.5
    if not char.isprintable():
        return 2 * _NO_WRITING
    return 12 if len(code) == 2 else _NO_WRITING + 1


def _hangul(syllable: str) -> float:
    """Return a Korean syllable's surprise. Tense or doubled consonants and most diphthongs add to it."""
    if syllable in _COMMON_HANGUL:
        return 5.4
    # Unicode numbers the syllables by their initial consonant, vowel and final consonant.
    initial, rest = divmod(ord(syllable) - 0xAC00, 588)
    vowel, final = divmod(rest, 28)
    rare = (initial in (1, 4, 8, 10, 13), vowel in (2, 3, 7, 10, 15, 16, 17, 19), final not in (0, 1, 4, 8, 16, 17, 21))
    return 7.3 + 2.2 * sum(rare)


_USUAL_IN_UTF8 = re.compile(
    "[\0-\x7f\xa0-\u017f\u01a0\u01a1\u01af\u01b0\u0218-\u021b\u02bc\u02da\u0386-\u03ce\u0401-\u045f"
    "\u1e00-\u1eff\u2010-\u27bf\u3000-\u30ff\uff01-\uff9f\U0001f300-\U0001faff]"
)


def damaged_utf8(words: list[str]) -> float:
    """Return the surprise of UTF-8 with stray bytes. Usual characters cost little, as they seldom arise by chance."""
    odd = _USUAL_IN_UTF8.sub("", "".join(words))
    damaged = odd.count("\ufffd")
    beside_damage = sum(len(re.sub("[\0-\x7f\ufffd]", "", word)) for word in words if "\ufffd" in word)
    surprise: float = 4 + 4 * min(beside_damage, 3 * damaged) + 9 * damaged
    for char in odd.replace("\ufffd", ""):
        is_east_asian = any(char.encode(codec, "ignore") for codec in ("gb2312", "euc_jp", "euc_kr"))
        surprise += 5 if is_east_asian else _NO_WRITING
    return surprise


def may_be_utf8_by_chance(text: str) -> bool:
    """Return whether valid UTF-8 may really be a short East Asian word, which gives letters of scattered scripts."""
    odd = set(_USUAL_IN_UTF8.sub("", re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", text)))
    non_ascii = re.sub(r"[\0-\x7f]", "", text)
    # A word that is all Armenian, Hebrew or Arabic is real, and so is a letter inside a Latin word.
    is_a_word = len(non_ascii) > 1 and any(re.fullmatch(f"[{each}]+", non_ascii) for each in ("Ա-և", "א-ת", "ء-ي"))
    in_a_word = re.search(r"[A-Za-z][^\0-\x7f]|[^\0-\x7f][a-z]|[^\0-\x7f][A-Z]{2}", text)
    mixes_scripts = re.search("[\xc0-\u017f][\u0386-\u045f]|[\u0386-\u045f][\xc0-\u017f]", text)
    is_lone_letters = non_ascii.islower() and re.fullmatch("[\u0100-\u017f]+", non_ascii)
    is_strange = odd or mixes_scripts or is_lone_letters
    return (
        bool(is_strange) and len(set(non_ascii)) < 6 and max(non_ascii) < "\u0800" and not is_a_word and not in_a_word
    )
