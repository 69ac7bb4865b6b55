"""The names of the months."""

import unicodedata

# January to December. Bars join the forms of one name. Any start of three letters or more stands for a name.
_LANGUAGES = {
    "English": "january february march april may june july august september october november december",
    "German": "januar|jänner februar märz|maerz|mrz april mai juni juli august september oktober november dezember",
    "Polish": """styczeń|stycznia luty|lutego marzec|marca kwiecień|kwietnia maj|maja czerwiec|czerwca lipiec|lipca
        sierpień|sierpnia wrzesień|września październik|października listopad|listopada grudzień|grudnia""",
    "Turkish": "ocak şubat mart nisan mayis haziran temmuz ağustos eylül ekim kasim aralik",
    "French": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre|setiembre octubre noviembre diciembre",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "Dutch": "januari februari maart|mrt april mei juni juli augustus september oktober november december",
    "Scandinavian": "januari februari marts april maj juni juli augusti september oktober november desember",
    "Indonesian": "januari februari maret april mei juni juli agustus|agt|ags september oktober november desember",
    "Russian": """январь|января февраль|февраля марта апрель|апреля май|мая июнь|июня июль|июля августа
        сентябрь|сентября октябрь|октября ноябрь|ноября|нояб декабрь|декабря""",
}
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii"
_PLAIN_LETTERS = str.maketrans("\u0131\u0142", "il")
_SHORTEST = 3


def folded(text: str) -> str:
    """In lower case, without accents, and with single spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.lower().translate(_PLAIN_LETTERS))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(text.lower().split())


_NAMES = [
    (name, month)
    for names in _LANGUAGES.values()
    for month, forms in enumerate(names.split(), 1)
    for name in forms.split("|")
]
_STARTS = {(folded(name)[:end], month) for name, month in _NAMES for end in range(_SHORTEST, len(name) + 1)}

# A start that two months share, as jui does in French, names neither.
MONTHS = {
    start: month
    for start, month in _STARTS
    if not any((start, other) in _STARTS for other in range(1, 13) if other != month)
} | {numeral: month for month, numeral in enumerate(_ROMAN.split(), 1)}

# A pattern for how a name may begin, with or without its accents. Turkish writes the capital of i with a dot.
MONTH_START = "|".join(
    sorted({spelt[:_SHORTEST].replace("i", "[iİ]") for name, _ in _NAMES for spelt in (name, folded(name))})
)
