"""A column's title, as the name of a quantity and its unit."""

import re
import unicodedata
from dataclasses import dataclass, replace

UNIT = (
    r"[mμunk]?(?:[aw]h?|j)(?:[ _/·]?(?:per[ _])?(?:c?m\^?-?2|sqm))|[mμunk]?[avw]|(?:milli|micro)?"
    r"(?:volt|amp|ampere|watt)s?|(?:°|deg(?:rees?)?)[ _.]?[cfk]?|[cfk]|celsius|fahrenheit|kelvin"
    r"|m[/_]s|km[/_]h|mph|m?s|sec(?:ond)?s?|min(?:ute)?s?|h|hours?|%|k?lu?x"
)
STATISTIC = r"avg|mean|smp|tot|min|max|std"
# In brackets, these say more about the quantity and are not its unit.
_QUALIFIER = re.compile(
    rf"{STATISTIC.replace('|min', '')}|meas(ured)?|raw|light|dark|module|cell|air|amb(ient)?"
    r"|utc.*|gmt.*|local|accumulated|dc|front|rear|back|\d+"
)
_BRACKETS = re.compile(r"[\[({]([^\[({]*?)[\])}]")
_TRAILING_UNIT = re.compile(rf"(.+?)(?:[ _,/:-]+(?:in )?|(?=°))({UNIT})(?:[ _](?:avg|mean|\d))?")
_SENSOR_NUMBER = re.compile(r"[\[(][^\[(]*?(?:s/n|serial|#|[a-z]: ?\d)[^\[(]*?[\])]")
_STEP = re.compile(r"(0[.,]0{0,5}1)[x*]?(\D.*)")  # whole numbers can count tenths of a unit
_LONGEST_TITLE = 200


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written
    name: str  # in lower case, without its unit, spaces or punctuation
    unit: str  # in lower case, spelt as in "ma/cm2"
    step: float = 1.0  # of that unit, in which its numbers count

    def in_unit(self, text: str) -> "Column":
        """Return it with a unit as people write it, such as "J/cm²" or "0.1 °C"."""
        unit = plain_unit(text[:_LONGEST_TITLE])
        if form := _STEP.fullmatch(unit):
            return replace(self, unit=form[2], step=float(form[1].replace(",", ".")))
        return replace(self, unit=unit, step=1.0)

    @property
    def label(self) -> str:
        return self.title or str(self.index + 1)

    @property
    def quoted(self) -> str:
        return f'"{self.title}"' if self.title else f"column {self.index + 1}"


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-").strip()


def plain_unit(text: str) -> str:
    unit = re.sub(r"[\[\]()^]", "", plain(text)).strip("- ")
    unit = re.sub(r"[ _/·*.]*(?:per[ _])?(c?m)-?2$", r"/\g<1>2", unit.replace("sqm", "m2"))
    unit = re.sub(r"^(m|km)[ _·]?([sh])-1$|^(m|km)_([sh])$", r"\1\3/\2\4", unit)
    unit = re.sub(r"[\s_]", "", unit).replace("milli", "m").replace("micro", "u").replace("μ", "u")
    return re.sub(r"(v)olts?$|(a)mp(?:ere)?s?$|(w)atts?$", r"\1\2\3", unit)


def parse_title(index: int, title: str, unit: str = "") -> Column:
    """`unit` is one that the table gives apart from the title."""
    title = " ".join(title[:_LONGEST_TITLE].split())
    name = plain(re.sub(r"(?<=[a-zIUV])(?=m[AV]$)", " ", title))  # CurrentmA
    name = re.sub(r"^(g[bdr]?)\(([hni])\)", r"\1\2", name)  # as PVGIS names light
    name = _SENSOR_NUMBER.sub("", name).strip() or name
    stated = [form for form in _BRACKETS.finditer(name) if not _QUALIFIER.fullmatch(form[1])]
    form = _TRAILING_UNIT.fullmatch(name)
    if form and "2" in form[2]:  # "Irradiance (GHI) W/m2"
        name, unit = form[1], unit or form[2]
    elif stated and (rest := name[: stated[-1].start()] + name[stated[-1].end() :]):
        name, unit = rest, unit or stated[-1][1]
    elif form:
        name, unit = form[1], unit or form[2]
    elif re.fullmatch(r"[\[(]?([mμuk]?[av]|m?a/cm2|(milli|micro)(volt|amp)s?)[\])]?", name):
        unit = unit or name
    return Column(index, title, re.sub(r"[\W_]", "", name), "").in_unit(unit)
