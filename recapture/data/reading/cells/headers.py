"""The names that columns go by, in English, Spanish, Portuguese and French, and what else a header may say."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from recapture.data.reading.cells.units import METRES, plain, step_of, unit_of, without_multiplier, words_of

PLACES = ("distance", "x", "y", "lat", "lon")
RELEASE_PLACES = tuple(f"release_{role}" for role in PLACES[1:])
TIMES = ("day", "start", "end", "date")
LENGTHS = ("distance", "x", "y", "release_x", "release_y")
NUMBERS = ("count", "released", "flew", "effort", "unmarked", *TIMES[:3], *PLACES, *RELEASE_PLACES)

# Names are matched as their letters alone, in lower case and without accents or these words.
_FILLERS = re.compile(r"\b(?:of|the|de|del|des|du|do|da|dos|das|la|le|el|al|au|ao|a|d|l)\b")
SEX = "((fe)?males?|machos?|hembras?|femeas?|femelles?)"
INSECTS = (
    "(insects|adults|individuals|mosquitoes|moz|flies|beetles|moths|(fe)?males|"
    "insec?tos|insectes|adultos|adultes|individuos|individus|mosquitos|moustiques|moscas|mouches|"
    "machos|hembras|femeas|femelles)"
)
NUMBER_OF = "(n|no|nb|nbre|nro|num|number|total|numero|nombre|cantidad|quantidade|qtde?|effectif)"
_SUM_OF = f"({NUMBER_OF}|sum|suma|soma|somme|total(number|no))"
RECAPTURED = "recaptur(ed|es?|as?|ad[oa]s|ees?)|recaps?"
_CAUGHT = f"(counts?|catch(es)?|caught|captur(ed|es?|as?|ad[oa]s|ees?)|trapped|conteo|contagem|{RECAPTURED})"
MARKED = (
    "(marked|steriles?|dyed|dusted|tagged|irradiated|colou?red|powdered|painted|labell?ed|fluorescente?s?|"
    "marcad[oa]s?|marquee?s?|esteril(es)?|estereis)"
)
WILD = (
    f"((un|not|non|no|nao){MARKED}|wild(type)?|natives?|feral|fertiles?|ferteis|"
    "silvestres?|salvajes?|selvage(m|ns)|sauvages?|nativ[oa]s?|(sin|sem)marca|no(dye|dust|mark|colou?r))"
)
RELEASE = "(release|liberacion|liberacao|soltura|suelta|lacher|lachage)"
TRAP = "(trap|trampa|armadilha|piege)"
RELEASED = "(released|liberad[oa]s?|solt(ad)?[oa]s|(re)?lachee?s?)"
_POINT = "(point|site|punto|ponto)"
_AFTER = "(after|since|post|from|despues|desde|tras|apos|pos|apres|depuis)"
COLLECTION = (
    "(collection|sampl(e|ing)|catch|(re)?captur[ea]|check|coleta|colecta|recoleccion|muestreo|releve|collecte|revision)"
)
SINCE_RELEASE = f"{_AFTER}|dpr|dar|elapsed"
DATE_PARTS = {
    "day": "day|dd|dia|jour|tag|daymonth",
    "month": "month|mo|mon|mm|mes|mois|monat",
    "year": "year|yr|yyyy|yy|ano|annee|an|jahr",
}
UNIT = "units?|unidad(?:e|es)?|unites?"
_ID = "(id|no|name|code|number|label|numero|num|codigo)"
_AXES = {
    "x": "x(coord(inate)?|pos(ition)?)?(gps)?|(utm)?east(ing)?|utm[xe]|coord(enada|onnee)?x",
    "y": "y(coord(inate)?|pos(ition)?)?(gps)?|(utm)?north(ing)?|utm[yn]|coord(enada|onnee)?y",
    "lat": "(gps|decimal)?lat(itude?)?(dd|deg(rees)?|n)?",
    "lon": "(gps|decimal)?(lon|long|lng|longitude?)(dd|deg(rees)?|e)?",
}
_ORIGIN = f"({RELEASE}{_POINT}?|rel|origin|marking)"
# For each role: its usual names, and looser ones that count only if no column has a usual one.
_NAMES: dict[str, tuple[str, str]] = {
    "count": (
        f"{_SUM_OF}?{MARKED}?{INSECTS}?{MARKED}?{_CAUGHT}({INSECTS}?{MARKED}|tota(l|les|is))?",
        f"n|number|total|anzahl|nombre|numero|cantidad|quantidade|effectif|"
        f"({_SUM_OF}|which|dont|cuales|quais)?({MARKED}{INSECTS}?|{INSECTS}{MARKED}?)",
    ),
    "unmarked": (f"{_SUM_OF}?({WILD}{INSECTS}?{_CAUGHT}?|({INSECTS}|{_CAUGHT}){WILD})", ""),
    "released": (
        f"{NUMBER_OF}?{MARKED}?({INSECTS}|{SEX})?{MARKED}?{RELEASED}{INSECTS}?|release(size|number)",
        "",
    ),
    "flew": (f"({NUMBER_OF}|percent|pct|share|proportion)?{INSECTS}?((that|which|who)?flew|fl[iy]ers)", ""),
    "distance": (
        f"(trap)?dist(ance|ancia|anz)?((from|to|desde|depuis)?{_POINT}?{RELEASE}{_POINT}?)?",
        "r|radius|entfernung|radio|raio|rayon|releasedist(ance)?|dist(ance)?(from|to)trap",
    ),
    **{axis: (f"(trap)?({names})", f"(re)?capture({names})|({names})(re)?capture") for axis, names in _AXES.items()},
    **{f"release_{axis}": (f"{_ORIGIN}({names})|({names}){_ORIGIN}", "") for axis, names in _AXES.items()},
    "trap": (
        f"trap{_ID}?",
        f"station(id)?|falle|(trampa|armadilha|piege){_ID}?|{_ID}{TRAP}",
    ),
    "release": ("release(id|no|name|code)?", f"round|cohort|{_ID}?{RELEASE}(id|no)?"),
    "effort": ("(trap(ping)?)?effort", "esfuerzo|esforco"),
    "day": (
        f"(days?|time|hours?|hrs|minutes|weeks?|dias?|tiempo|tempo|horas|semanas|jours?|temps|heures|semaines)"
        f"{_AFTER}{RELEASE}|days?|dpr|dar",
        "dias?|jours?|julian(day|date)?|dayyear|doy",
    ),
    "start": ("start(day|date)?|(day|date)set|set(day|date)", "(fecha|data|date)(inicio|instalacion|instalacao|pose)"),
    "end": ("end(day|date)?", "(fecha|data|date)(fin|fim)"),
    "date": (
        "(collection|sampl(e|ing)|catch|(re)?capture|check)?date|date(collect(ed|ion)|checked)",
        f"datum|(fecha|data|date){COLLECTION}?|{COLLECTION}?date(and)?time|timestamp|fechay?hora|datae?hora|"
        "date(et)?heure|dateemptied",
    ),
    "release_date": (
        "released?date|datereleased?",
        f"(fecha|data|date)(y?hora|(et)?heure)?{RELEASE}|released?datetime",
    ),
}
ROLES = tuple(_NAMES)

# Words that make a column something else than a plain count. The first that is found decides.
_FORMS = {
    "rate": r"(per|por|par) (trap|trampa|armadilha|piege)? ?(and |per |y |e |et |por |par )?"
    r"(day|night|dia|jour|week|hour)|per (10+|thousand)( released)?|ftd|mtd",
    "percent": r"percent(age)?|per cent|pct|porcent(aje|agem)|pourcent(age)?|percentual",
    "proportion": r"proportion|prop|fraction|proporcion|proporcao|rate|tasa|taxa|taux",
    "cumulative": r"cum|cumul\w*|acc?umul\w*|acum|running( total| sum)?|to date|so far",
    "mean": r"mean|average|avg|ave|promedio|medi[ao]s?|moyen(ne)?s?|moy",
    "per_trap": r"(per|por|par) (trap|trampa|armadilha|piege|station)",
}
SECTION = r"sections?|steps?|units?|segments?|reach(es)?|intervals?|tramos?|trechos?|troncons?|secc?(ion(es)?|oes|ao)"
_KIND_OF_TRAP = (
    "active|working|sticky|pan|pitfall|light|bgs?|cdc|pheromone|ovi|gravid|delta|funnel|jackson|mcphail|yellow|baited"
)
_IN_USE = (
    "active|activas|ativas|actifs|set|run|used|deployed|checked|working|installed|operating|pooled|releves|poses|"
    "revisadas|instaladas|vistoriadas"
)
_IN_A_RING = (
    "(per|in|at|on|por|par)?(each)?(ring|distance|distancia|annulus|anillo|anel|anneau|band|circle|row|site|station)"
)
_NUMBER_OF = re.compile(r"(?i)(#|n\.? ?[°º]|no\.|no(?=[ _]?(marked|sterile|dyed|dusted|tagged)))")  # unlike No marcados
_NUMBER_OF_TRAPS = re.compile(
    f"{NUMBER_OF}?({_KIND_OF_TRAP})*({TRAP}s|stations|cards)({_IN_USE}|{_IN_A_RING})?|"
    f"(n|nb|nbre|qtde?|count|cuenta|contagem){TRAP}(id)?|{TRAP}count"
)


class Meaning(NamedTuple):
    role: str | None
    loose: bool
    unit: str | None = None  # as `unit_of` spells it, or whatever stood in brackets
    factor: float = 1.0  # what each cell is to be multiplied by
    form: str | None = None  # of a column that is worked out from counts. It then has no role


def key_of(header: object) -> str:
    """Headers that differ only in letter case or spaces have the same key."""
    return " ".join(unicodedata.normalize("NFKC", str(header)).replace("\ufeff", "").split()).casefold()


@lru_cache(4096)
def letters_of(header: str) -> str:
    """What the patterns of names are matched with. Whatever stands in brackets is left out."""
    words = words_of(re.sub(r"(?<=.)[(\[].*[)\]]", "", header))
    return (_FILLERS.sub("", words) if " " in words else words).replace(" ", "")


def says(header: str, pattern: str) -> bool:
    """Whether any of the header's words, or a run of them, is of this pattern."""
    return re.search(rf"\b(?:{pattern})\b", words_of(header)) is not None


def says_marked(header: str) -> bool:
    return says(header, f"{MARKED}|{RECAPTURED}") and meaning(header).role == "count"


def is_qualified(header: str) -> bool:
    """Return whether a bracket makes the column about something else, as in Distance (to the road)."""
    bracket = re.search(r"(?<=.)[(\[](.*)[)\]]", header)
    plain_words = rf"(in|en|em|#|{NUMBER_OF}|count|sum|{MARKED}|{INSECTS}|{_IN_USE}|{TRAP}s?|days|nights|hours)*"
    return bool(
        bracket and not unit_of(meaning(header).unit or "") and not re.fullmatch(plain_words, letters_of(bracket[1]))
    )


def says_number_of_traps(header: str) -> bool:
    return _NUMBER_OF_TRAPS.fullmatch(letters_of(header.replace("#", " no "))) is not None


def _role(name: str) -> tuple[str | None, bool]:
    spellings = [each for each in (letters_of(name), "".join(filter(str.isalnum, name))) if each]
    for loose in (False, True):
        for role in ROLES:
            if any(re.fullmatch(_NAMES[role][loose], each) for each in spellings):
                return role, loose
    return None, False


def _with_unit(name: str) -> Meaning:
    if bracket := re.fullmatch(r"(.+?) ?[(\[] ?(?:in |en |em )?(.*?) ?[)\]]", name):
        role, loose = _role(bracket[1])
        if role == "count" and _role(f"{bracket[2]} {bracket[1]}")[0] == "unmarked":
            return Meaning("unmarked", loose)
        return Meaning(role, loose, unit_of(bracket[2]) or bracket[2])
    if (suffix := re.fullmatch(r"(.+?)(?:[ _](?:in|en|em))?[ _.,/]+([a-z]+)\.?", name)) and (
        unit := unit_of(suffix[2])
    ):
        role, loose = _role(suffix[1])
        if role is None or role in (LENGTHS if unit in METRES else TIMES):
            return Meaning(*(_role(name) if role is None else (role, loose)), unit)
    if (prefix := re.fullmatch(r"([a-z]+)[ _]((?:from|to)[ _].+)", name)) and (unit := unit_of(prefix[1])) in METRES:
        return Meaning(*_role(f"distance {prefix[2]}"), unit)
    return Meaning(*_role(name))


def _in_steps(name: str) -> Meaning | None:
    """Return the step that a header such as x (20 m sections) or section_20m names."""
    length = r"(?<![0-9a-z.,])[0-9]+(?:[.,][0-9]+)?[ -]?[a-z]+"
    found = re.search(rf"(?:\bx ?)?({length})", name.replace("_", " "))
    if not (found and says(name, SECTION) and (step := step_of(found[1]))):
        return None
    rest = re.sub(rf"[(\[].*|\b(?:in|en|em|{SECTION})\b", "", name.replace("_", " ").replace(found[0], ""))
    return Meaning(*_role(rest), step[1], step[0])


def form_of(text: str) -> tuple[str | None, str]:
    """What its words make of a count, and the other words."""
    spelt = re.sub(r"(?<=[a-z]) ?/ ?(?=[a-z])", " per ", plain(text).replace("%", " percent "))
    words, forms = words_of(spelt), []
    for form, pattern in _FORMS.items():
        words, times = re.subn(rf"\b(?:{pattern})\b", "", words)
        if times:
            forms.append(form)
    return next(iter(forms), None), words


@lru_cache(4096)
def meaning(header: str) -> Meaning:
    name = plain(header.replace("#", " no ") if header.strip(" #") else header)
    name = (
        re.sub(r"^no\b", "num", name.replace("_", " ")) if _NUMBER_OF.match(header) and says(header, MARKED) else name
    )
    form, rest = form_of(header)
    rest = re.sub(r"\bof released\b", "", rest)
    rest = re.sub(r"\b(?:se|sem|sd|ee|ep|n|released)\b", "", rest).strip()
    if form and (not rest or _role(rest)[0] == "count" or (_role(name)[0] == "count" and form != "proportion")):
        return Meaning(None, not rest, form=form)
    if stepped := _in_steps(name):
        return stepped
    shorter, factor = without_multiplier(name)
    found = _with_unit(name)
    if factor != 1 and not (found.role in LENGTHS and found.unit in METRES):
        scaled = _with_unit(shorter)
        is_miles = "miles" in name and scaled.role not in ("count", "released")
        return found if is_miles else scaled._replace(factor=factor)
    return found
