"""Dates and numbers as people write them."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

MONTHS = {
    "en": "January February March April May June July August September October November December",
    "pl": "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia",
    "tr": "Ocak Şubat Mart Nisan May\u0131s Haziran Temmuz Ağustos Eylül Ekim Kas\u0131m Aral\u0131k",
    "de": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
}
DAY_STYLES = (
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d-%m-%Y",
        "{m}/{d}/%Y",
        "%d.%m.%y",
    ),
    *("{m}/{d}/%y", "{d} {month} %Y", "%d-{mon}-%y", "{mon} {d}, %Y", "%a, %d {mon} %Y", "%m/%d/%Y 4:00 PM"),
    *(
        "%Y-%m-%d 00:00:00+09:00",
        "%Y-%m-%dT23:30:00-05:00",
        "%d.%m.%Y 17:30",
        "{serial}",
        "{unix}",
        "{unix}000",
    ),
)
MONTH_STYLES = ("%Y%m", "%Y-%m", "%m/%Y", "{mon} %Y", "{mon}-%y")
GAPS = ("", "", "null", "NaN", "-", "#N/A", "#N/A N/A")


def write_date(day, style, language):
    month = MONTHS[language].split()[day.month - 1]
    return day.strftime(style).format(
        d=day.day,
        m=day.month,
        month=month,
        mon=month[:3],
        serial=(day - date(1899, 12, 30)).days,
        unix=int((datetime(day.year, day.month, day.day) - datetime(1970, 1, 1)).total_seconds()),
    )


def order_in_doubt(days, style):
    """The order of the style if another could fit all these days, else None."""
    if style not in DAY_STYLES or style.startswith(("%Y", "{serial", "{unix")) or "{mon" in style:
        return None
    if all(day.day <= 12 for day in days) or ("%y" in style and len({day.day for day in days}) < 5):
        return "dmy" if style.startswith("%d") else "mdy"
    return None


@dataclass(frozen=True)
class NumberStyle:
    decimal: str
    thousands: str
    unit: str  # with {} for the digits
    minus: str  # likewise
    percent: bool
    trailing_zeros: bool

    def scaled(self, number: Decimal):
        return number.scaleb(2) if self.percent else number

    def write(self, number: Decimal):
        size = abs(self.scaled(number))
        digits = f"{size if self.trailing_zeros else size.normalize():,f}"
        text = self.unit.format(digits.translate({ord(","): self.thousands, ord("."): self.decimal}))
        return self.minus.format(text) if number < 0 else text
