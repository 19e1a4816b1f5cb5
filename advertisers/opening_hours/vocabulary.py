"""The words that opening hours are written in, by language. Babel gives the names of the days."""

import re
import unicodedata
from enum import Enum, auto
from functools import cache

from babel.dates import get_day_names

from tabular.hours import DAY_NAMES, EVERY_DAY


class Kind(Enum):
    DAYS = auto()  # none of the week's, for a holiday or a date
    SPAN = auto()
    ALL_DAY = auto()
    CLOSED = auto()
    TO = auto()
    AND = auto()
    EXCEPT = auto()
    TODAY = auto()
    BY_APPOINTMENT = auto()
    STORE = auto()  # a heading of the store's own hours
    DEPARTMENT = auto()  # a heading of other hours
    SEASON = auto()
    PART_OF_DAY = auto()
    MEAL = auto()
    FILLER = auto()
    NUMBER = auto()  # that is no part of a span or a date
    UNKNOWN = auto()


Phrase = tuple[str, ...]
Meaning = tuple[Kind, int]  # with a mask of days

LONGEST_PHRASE = 4
WORD = r"[^\W\d_]+"

_MEANINGS: dict[str, Meaning] = {
    "daily": (Kind.DAYS, EVERY_DAY),
    "weekdays": (Kind.DAYS, 0b0011111),
    "weekend": (Kind.DAYS, 0b1100000),
    "holiday": (Kind.DAYS, 0),
    **{name[:3]: (Kind.DAYS, 1 << day) for day, name in enumerate(DAY_NAMES)},
    **{kind.name.lower(): (kind, 0) for kind in Kind},
}

# Phrases are parted by spaces, and their words by underscores. `week` is from Monday to Sunday.
# Where two languages fit a text equally well, the earlier one is taken.
_LANGUAGES: dict[str, dict[str, str]] = {
    "en": {
        "week": "m t w r f s su",
        "daily": "daily everyday every_day all_days all_week any_day any_days anyday seven_days "
        "seven_days_a_week each_day whole_week nightly no_closing_days",
        "weekdays": "weekday weekdays week_day week_days wkdays workdays working_days "
        "business_days",
        "weekend": "weekend weekends week_end week_ends wkend wknd wkends",
        "holiday": "ph sh holiday holidays hols public_holiday public_holidays bank_holiday "
        "bank_holidays bank_hols stat_holidays christmas christmas_day christmas_eve xmas "
        "thanksgiving thanksgiving_day easter boxing_day good_friday black_friday new_year "
        "new_years new_years_day new_years_eve labor_day labour_day memorial_day "
        "independence_day anzac_day eve_of_ph",
        "closed": "closed close off x shut not_open closed_all_day day_off n_a none null",
        "all_day": "all_day allday always_open around_the_clock round_the_clock nonstop non_stop "
        "never_closed",
        "to": "to through thru thrugh until till til",
        "and": "and or plus",
        "except": "except excluding excl",
        "today": "today tomorrow",
        "by_appointment": "appointment appointments appt appts",
        "store": "store shop lobby branch office sales showroom dining_room dine_in restaurant "
        "regular normal main club retail",
        "department": "pharmacy rx drive_thru drive_through drivethru drive_up driveup drive_in "
        "walk_up atm deli bakery fuel gas gas_station petrol service parts kitchen bar delivery "
        "pickup pick_up curbside carryout carry_out takeout take_out takeaway photo optical "
        "vision clinic liquor garden_center auto_center tire_center cafe happy_hour senior "
        "seniors staffed phone holiday_hours special_hours post_office car_wash pool "
        "happy_hours kids_club child_care childcare",
        "season": "summer winter spring autumn fall seasonal season",
        "part_of_day": "morning mornings afternoon afternoons evening evenings",
        "meal": "breakfast brunch lunch dinner late_night",
        "filler": "open opens opened opening hours hour hrs hr h time times timings of operation "
        "operating business trading working work we_are we_open were our are is from on at the "
        "every all any only by a an also for including incl major most day week now local "
        "year_round schedule access may_vary subject_to_change hide_open_hours "
        "et est edt ct cst cdt mt mst mdt pt pst pdt "
        "national federal statutory gmt bst cet ist aest eastern central pacific",
    },
    "de": {
        "week": "mon die mit don fre sam son",
        "sat": "sonnabend",
        "daily": "täglich tägl taeglich jeden_tag",
        "weekend": "wochenende",
        "holiday": "feiertag feiertage feiertags feiertagen",
        "closed": "geschlossen ruhetag off closed",
        "all_day": "rund_um_die_uhr durchgehend_geöffnet",
        "to": "bis",
        "and": "und u sowie",
        "except": "außer",
        "by_appointment": "vereinbarung",
        "filler": "uhr von am an nach geöffnet öffnungszeiten durchgehend jeweils",
    },
    "es": {
        "week": "l m x j v s d",
        "wed": "mier mierc",
        "daily": "todos_los_días diario diariamente cada_día toda_la_semana",
        "weekdays": "laborables entre_semana",
        "weekend": "fin_de_semana fines_de_semana",
        "holiday": "festivo festivos feriado feriados",
        "closed": "cerrado cerrada cerrados cerramos",
        "to": "a al hasta",
        "and": "y",
        "except": "excepto salvo",
        "filler": "de desde las los el horario horarios horas hs abierto atención días",
        "part_of_day": "mañana mañanas tarde tardes",
    },
    "fr": {
        "daily": "tous_les_jours tlj",
        "weekdays": "en_semaine",
        "holiday": "férié fériés jours_fériés",
        "closed": "fermé fermée fermeture",
        "to": "à au",
        "and": "et",
        "except": "sauf",
        "by_appointment": "rendez_vous rdv",
        "filler": "de du le les ouvert ouverte ouverture horaires sur sans_interruption",
    },
    "it": {
        "week": "lun mart merc giov ven sab dom",
        "daily": "tutti_i_giorni",
        "holiday": "festivi",
        "closed": "chiuso chiusa",
        "to": "a al alla",
        "and": "e",
        "except": "escluso tranne",
        "filler": "da dal dalle il la ore orario orari aperto continuato",
    },
    "pt": {
        "week": "segunda terça quarta quinta sexta sábados domingos",
        "daily": "todos_os_dias diariamente",
        "weekdays": "dias_úteis",
        "weekend": "fim_de_semana fins_de_semana",
        "holiday": "feriado feriados",
        "closed": "fechado fechada encerrado",
        "to": "a até",
        "and": "e",
        "except": "exceto",
        "filler": "de das aos horário horas aberto funcionamento feira",
    },
    "nl": {
        "daily": "dagelijks elke_dag",
        "holiday": "feestdagen",
        "closed": "gesloten",
        "to": "tot t_m tm tot_en_met",
        "and": "en",
        "filler": "van uur op geopend openingstijden",
    },
    "sv": {
        "week": "mån tis ons tor fre lör sön",
        "daily": "alla_dagar",
        "weekdays": "vardagar",
        "closed": "stängt",
        "and": "och",
        "filler": "kl öppet öppettider",
    },
    "da": {"daily": "alle_dage", "weekdays": "hverdage", "closed": "lukket", "and": "og"},
    "nb": {"daily": "alle_dager", "weekdays": "hverdager", "closed": "stengt", "and": "og"},
    "fi": {"daily": "joka_päivä", "weekdays": "arkisin", "closed": "suljettu", "filler": "klo"},
    "pl": {
        "week": "pn wt śr cz pt sb nd",
        "sun": "ndz",
        "daily": "codziennie",
        "holiday": "święta",
        "closed": "zamknięte nieczynne",
        "all_day": "całodobowo",
        "and": "i",
        "filler": "od godz",
    },
    "cs": {"daily": "denně", "closed": "zavřeno", "and": "a", "filler": "od hod"},
    "ca": {"daily": "cada_dia", "holiday": "festius", "closed": "tancat", "to": "a", "and": "i"},
    "ro": {"daily": "zilnic", "closed": "închis"},
    "hu": {"daily": "minden_nap", "closed": "zárva"},
    "el": {"closed": "κλειστά"},
    "tr": {"daily": "her_gün", "closed": "kapalı"},
    "ru": {
        "daily": "ежедневно без_выходных",
        "closed": "выходной закрыто",
        "all_day": "круглосуточно",
        "filler": "с",
    },
    "ja": {
        "daily": "毎日 年中無休",
        "weekdays": "平日",
        "weekend": "土日 土日祝",
        "holiday": "祝 祝日",
        "closed": "定休日 休み 休業",
    },
    "zh": {"daily": "每天 每日", "closed": "休息"},
    "ko": {"daily": "매일", "weekdays": "평일", "weekend": "주말", "closed": "휴무"},
}


def folded(text: str) -> str:
    """In lower case and without accents, with one kind of dash and no apostrophes."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(char for char in parts if unicodedata.category(char) not in ("Mn", "Cf"))
        text = re.sub("[\u2010-\u2015\u2212\u301c\u2500\u2192\ufffd\x96\x97至]", "-", text)
    return re.sub("['’]", "", text.casefold())


def languages_of(words: list[str]) -> list[str]:
    """The languages that know the most of these words."""
    scores = dict.fromkeys(_LANGUAGES, 0)
    for word in words:
        for language in _languages_by_word().get(word, ()):
            scores[language] += 1
    best = max(scores.values())
    return [language for language, score in scores.items() if score == best]


@cache
def phrases(language: str) -> dict[Phrase, Meaning]:
    """With English's, which turn up in every language's lists."""
    return _own_phrases("en") | _own_phrases(language)


@cache
def day_words() -> dict[str, int]:
    """The mask of each name that a header may give its days: English's, and others' in full."""
    return {
        "".join(phrase): days
        for language in reversed(_LANGUAGES)
        for phrase, (_, days) in _own_phrases(language).items()
        if 0 < days < EVERY_DAY and len("".join(phrase)) >= (3 if language == "en" else 5)
    }


@cache
def _languages_by_word() -> dict[str, list[str]]:
    languages: dict[str, list[str]] = {}
    for language in _LANGUAGES:
        for word in {word for phrase in _own_phrases(language) for word in phrase}:
            languages.setdefault(word, []).append(language)
    return languages


@cache
def _own_phrases(language: str) -> dict[Phrase, Meaning]:
    listed = dict(_LANGUAGES[language])
    meanings = {
        name: (Kind.DAYS, 1 << day) for day, name in enumerate(listed.pop("week", "").split())
    }
    for width in ("short", "abbreviated", "wide"):
        for context in ("format", "stand-alone"):
            for day, name in get_day_names(width, context, language).items():
                spellings = [name, name + "s"] if width == "wide" else [name]
                if language == "en":  # Tues, Thur, Weds
                    spellings += [name[:3] + "s", *(name[:end] for end in range(2, len(name)))]
                meanings |= dict.fromkeys(spellings, (Kind.DAYS, 1 << day))
    for role, names in listed.items():
        meanings |= dict.fromkeys(names.split(), _MEANINGS[role])
    return {tuple(re.findall(WORD, folded(name))): meaning for name, meaning in meanings.items()}
