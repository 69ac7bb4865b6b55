"""What column headings mean, in English, Polish, Turkish and German."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple


class Role(Enum):
    DATE = auto()
    TIME = auto()
    CALENDAR = auto()  # a part of the date, repeated for convenience
    COUNTER = auto()
    TICKER = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    RETURN = auto()
    OPEN = auto()
    HIGH = auto()
    LOW = auto()
    VOLUME = auto()
    DIVIDEND = auto()
    SPLIT = auto()
    DETAIL = auto()  # any other part of a quote


PRICES = frozenset({Role.ADJUSTED, Role.CLOSE})
QUOTE = frozenset(Role) - {Role.DATE, Role.TIME, Role.CALENDAR, Role.COUNTER, Role.TICKER}
YEARS = frozenset({"year", "rok", "yil", "jahr"})

# Written as `fold` leaves them. Where a table has two names of one role, the earlier here is preferred.
_NAMES = {
    Role.DATE: """date dates tradedate tradingdate pricedate navdate valuationdate asofdate asof datadate caldt
        datetime timestamp dt dtyyyymmdd yyyymmdd yyyymm observationdate timeperiod period monthend
        data datasesji datanotowania datawyceny okres tarih islemtarihi donem
        datum handelstag handelsdatum kursdatum stichtag""",
    Role.TIME: "time czas godzina saat zaman zeit uhrzeit",
    Role.CALENDAR: """day weekday dayofweek week month quarter year dzien dzientygodnia tydzien miesiac kwartal rok
        gun hafta ay yil tag wochentag woche monat quartal jahr""",
    Role.COUNTER: "no nr lp row rowid rownumber number unnamed0 sno sira sirano lfdnr",
    Role.TICKER: """ticker tickers symbol symbols tickersymbol stocksymbol tic ric code stockcode kod kodu skrot
        sembol hissekodu fonkodu kurzel kuerzel asset assets instrument security stock fund walor spolka hisse
        wertpapier aktie name assetname securityname stockname company companyname nazwa ad adi isim hisseadi
        bezeichnung isin wkn cusip sedol permno assetid securityid id index variable""",
    Role.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice
        adjustedclosingprice adjprice adjustedprice priceadjusted adjusted totalreturnindex
        skorygowanezamkniecie zamkniecieskorygowane kursskorygowany skorygowanykurs cenaskorygowana
        skorygowanacenazamkniecia skorygowanykurszamkniecia
        duzeltilmiskapanis duzkapanis duzeltilmisfiyat duzeltilmiskapanisfiyati
        bereinigterschlusskurs schlusskursbereinigt bereinigterschluss bereinigterkurs adjschluss
        adjschlusskurs angepassterschlusskurs""",
    Role.CLOSE: """close closeprice closingprice closing closelast priceclose pxlast unadjustedclose
        zamkniecie kurszamkniecia cenazamkniecia kapanis kapanisfiyati schluss schlusskurs
        last lastprice ostatnio ostatni simdi son sonfiyat zuletzt letzter letzterkurs
        price prices prc kurs cena fiyat preis nav netassetvalue wycena value wartosc deger wert""",
    Role.RETURN: """totalreturn return returns ret dailyreturn weeklyreturn monthlyreturn stopazwrotu zwrot getiri
        rendite""",
    Role.OPEN: """open openprice openingprice pxopen otwarcie kursotwarcia cenaotwarcia acilis acilisfiyati
        eroffnung eroeffnung eroffnungskurs eroeffnungskurs erster""",
    Role.HIGH: """high highprice pxhigh max najwyzszy maks maksimum kursmaksymalny kursmax yuksek enyuksek
        hoch tageshoch hochstkurs hoechstkurs""",
    Role.LOW: """low lowprice pxlow min najnizszy minimum kursminimalny kursmin dusuk endusuk
        tief tagestief tiefstkurs""",
    Role.VOLUME: "volume vol pxvolume wolumen wol wolumenobrotu hacim hac islemhacmi volumen stuck stucke stueck",
    Role.DIVIDEND: """dividends dividend dividendamount divcash cashdividend exdividend div dywidenda dywidendy
        temettu karpayi dividende dividenden ausschuttung ausschuettung""",
    Role.SPLIT: "stocksplits splits split splitratio splitfactor splitcoefficient capitalgains",
    Role.DETAIL: """change chg pctchange changepercent openint openinterest turnover trades vwap bid ask marketcap
        prevclose previousclose adjopen adjhigh adjlow adjvolume zmiana obrot obroty liczbatransakcji
        fark degisim veranderung veraenderung umsatz""",
}
_MEANINGS = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}

_SUMMARIES = """total totals sum average avg mean median min max minimum maximum highest lowest std stdev stddev
    standarddeviation variance volatility count rows records grandtotal suma razem ogolem srednia mediana
    toplam geneltoplam ortalama summe gesamt durchschnitt mittelwert anzahl"""
_SUMMARY_NAMES = frozenset(_SUMMARIES.split())

# Letters that Unicode does not take apart into a base and an accent.
_PLAIN_LETTERS = str.maketrans({"ł": "l", "\N{LATIN SMALL LETTER DOTLESS I}": "i"})
_TRIMMINGS = re.compile(
    r"^\d\. |\([^()]*\)|\[[^\[\]]*\]|[\s_,](?:in |w )?(?:usd|eur|gbp|chf|pln|try|tl|zł)$", re.I
)
_SEPARATORS = re.compile(r"[\s_.:|/,-]+")
_TICKER = re.compile(r"\^?([A-Z]{1,5}|[A-Z]*[0-9][A-Z0-9]*|[A-Z]{6}=X)\b")
_MARK_OF_A_NAME = re.compile(r"[0-9]|(?<![^\W_])([A-Z]{1,5}|[a-z])(?![^\W_])")
LONGEST_HEADING = 200
LONGEST_TICKER = 5


class Meaning(NamedTuple):
    role: Role | None
    rank: int = 0
    could_be_ticker: bool = False  # LOW, OPEN, DATA


def fold(text: str) -> str:
    """Lower-case letters and digits, without accents."""
    letters = unicodedata.normalize("NFKD", text[:LONGEST_HEADING].casefold().translate(_PLAIN_LETTERS))
    return "".join(filter(str.isalnum, letters))


def meaning(heading: str) -> Meaning:
    for name in (fold(heading), fold(_TRIMMINGS.sub("", heading[:LONGEST_HEADING]))):
        if name in _MEANINGS:
            short = len(name) <= LONGEST_TICKER and name != "close" and not heading.startswith("<")
            return Meaning(*_MEANINGS[name], short)
    return Meaning(Role.COUNTER if heading == "#" else None)


def role_of(heading: str) -> Role | None:
    return meaning(heading).role


def is_ticker(heading: str) -> bool:
    """Written as SPY, BRK.B, 7203.T or AAPL US Equity are."""
    return bool(_TICKER.match(heading))


def could_name_an_asset(heading: str) -> bool:
    """It holds a ticker, a number or a lone letter, as in Class A, and so is more than a word or two."""
    return bool(_MARK_OF_A_NAME.search(_TRIMMINGS.sub("", heading[:LONGEST_HEADING])))


def matching(headings: Sequence[str], wanted: str) -> list[int]:
    """Where the heading that an override gives stands: as written, or else in any case and without accents."""
    exact = [at for at, heading in enumerate(headings) if heading == wanted]
    folded = fold(wanted)
    return exact or [at for at, heading in enumerate(headings) if folded and fold(heading) == folded]


def composed(name: str) -> str:
    """An accent may be stored with its letter or after it, and the name is the same."""
    return unicodedata.normalize("NFC", name)


def is_summary(label: str) -> bool:
    return fold(label) in _SUMMARY_NAMES


def split_heading(heading: str) -> tuple[str, str] | None:
    """The asset and the part of its quote in `AAPL.Close`, `Adj Close_AAPL` or `('Close', 'AAPL')`."""
    text = heading[:LONGEST_HEADING]
    if text.startswith("('"):
        text = re.sub(r"[()']", "", text)
    if role_of(text) is not None:
        return None
    cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _SEPARATORS.finditer(text)]
    pairs = [pair for left, right in cuts[:4] + cuts[4:][-4:] for pair in ((left, right), (right, left))]
    found = [
        (asset, part) for asset, part in pairs if asset and _MEANINGS.get(fold(part), (None,))[0] in QUOTE
    ]
    return max(found, key=lambda pair: len(pair[1]), default=None)
