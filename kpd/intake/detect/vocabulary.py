"""The words of headers, in English, German, French, Spanish, Portuguese, Italian and Dutch.

A phrase ends at a space. Its words are squashed and run together, without the `FILLERS`.
"""

import re


def phrases(text: str) -> frozenset[str]:
    return frozenset(text.split())


def by_word(lists: dict[str, str]) -> dict[str, str]:
    """Turn lists of phrases into each phrase's meaning."""
    return {word: meaning for meaning, words in lists.items() for word in words.split()}


FILLERS = phrases("of the s for de du des d l la le del della dello di do da der vom van het el al kpd")

SIDES = {
    "recipient": "recipient patient candidate recip pat empfanger empfaenger empfangerin patienten patientin "
    "kandidat receveur receveuse candidat receptor receptora paciente candidato recetor doente ricevente "
    "paziente ontvanger kandidaat",
    "donor": "donor spender spenderin lebendspender donneur donneuse donante doador doadora dador donatore "
    "donatrice",
    "pair": "pair couple paar paire binome pareja par dupla coppia koppel",
}
PLURALS = {
    "recipient": "riceventi pazienti candidati kandidaten",
    "donor": "donatori donoren",
    "pair": "coppie",
}
"""Those that are not made with -s or -es."""
QUALIFIERS = phrases("living live paired intended linked related potential vivant vivo vivente levende")
"""These say nothing beside the word for a person."""
ORDINALS = {
    1: "first primary erster premier primer primeiro primo eerste",
    2: "second secondary zweiter deuxieme segundo secondo tweede",
    3: "third dritter troisieme tercer terceiro terzo derde",
    4: "fourth",
}

EITHER_SIDE = {
    "id": "id identifier number no nr num n code idnumber ref nummer kennung idnr numero identifiant "
    "identificador identificacion identificacao codigo codice identificativo",
    "abo": "abo ab0 blutgruppe groupesanguin groupe groupeabo groupesanguinabo gruposanguineo grupo grupoabo "
    "tiposanguineo tiposangre tiposangue tipagemsanguinea grupposanguigno gruppo gruppoabo gruppoab0 "
    "bloedgroep",
    "hla": "typisierung hlatypisierung hlatyp hlamerkmale gewebetypisierung typage typagehla tipaje "
    "tipajehla tipificacion tipificacionhla tipagem tipagemhla tipizzazione tipizzazionehla typering "
    "hlatypering weefseltypering",
    "age": "alter edad idade eta leeftijd",
    "birth_date": "datebirth geburtsdatum geboren gebdatum datenaissance naissance fechanacimiento "
    "nacimiento datanascimento nascimento datanascita nascita geboortedatum",
    "bmi": "bmi bodymassindex imc",
    "height": "height ht grosse groesse korpergrosse taille talla altura estatura altezza statura lengte",
    "weight": "weight wt bodyweight gewicht korpergewicht poids peso",
    "hypertension": "hypertension hypertensive htn hypertonie bluthochdruck hta hipertension hipertensao "
    "ipertensione hypertensie",
    "partner": "pairedwith linkedto linkedid partnerid",
}
"""What may be said of a recipient or of a donor."""

OTHER_HEADERS = {
    "center": "zentrum transplantationszentrum klinik hopital centretransplantation centregreffe centro "
    "centrotrasplante centrotransplante centrotrapianti ospedale centrum transplantatiecentrum ziekenhuis",
    "state": "bundesland provincia provincie",
    "region": "regiao regione regio",
    "country": "land pays pais paese nazione",
    "recipient_id": "donatesto donatingto givesto",
    "unacceptable_antigens": "verboteneantigene inakzeptableantigene nichtakzeptableantigene "
    "nichtakzeptablehlaantigene unakzeptableantigene naha antikorper hlaantikorper antikoerper "
    "antigenesinterdits antigeneshlainterdits antigenesinacceptables anticorps anticorpsantihla anticorpshla "
    "antigenosprohibidos antigenosinaceptables antigenosnoaceptables anticuerpos anticuerposantihla "
    "anticuerposhla antigenosinaceitaveis antigeniosinaceitaveis antigenosproibidos antigenosnaoaceitaveis "
    "anticorpos anticorposantihla anticorposhla antigeniproibiti antigeniinaccettabili "
    "antigeninonaccettabili antigenivietati anticorpi anticorpiantihla anticorpihla onacceptabeleantigenen "
    "verbodenantigenen nietacceptabeleantigenen onaanvaardbareantigenen antistoffen hlaantistoffen "
    "antilichamen",
    "cpra": "tgi prac pracalculado pracalcolato",
    "listed_on": "listungsdatum wartelisteseit gelistetseit gelistetam meldedatum dateinscription "
    "fechainclusion fechainscripcion fechaingreso datainscricao dataiscrizione inschrijfdatum "
    "datuminschrijving",
    "urgent": "dringend dringlich dringlichkeit urgente urgence urgencia urgenza urgentie",
    "prior_living_donor": "fruhererlebendspender anciendonneur donanteprevio doadorprevio",
    "max_donor_age": "maxspenderalter maximalesspenderalter hochstalterspender maxalterspender agemaxdonneur "
    "agemaximaldonneur agemaximumdonneur edadmaximadonante idademaximadoador etamassimadonatore "
    "maximaledonorleeftijd maximaleleeftijddonor maxleeftijddonor",
    "min_donor_age": "minspenderalter mindestalterspender minalterspender agemindonneur ageminimumdonneur "
    "edadminimadonante idademinimadoador etaminimadonatore minimaledonorleeftijd minimaleleeftijddonor",
    "refused_donors": "abgelehntespender donneursrefuses donantesrechazados doadoresrecusados "
    "donatoririfiutati geweigerdedonoren",
    "specificity": "spezifitat specificite especificidad especificidade specificita specificiteit",
    "role": "role rolle rol ruolo papel persontype participanttype recipientdonor donorrecipient "
    "donororrecipient recipientordonor patientdonor",
    "relationship": "relationship relation relationshiptorecipient relationshiptopatient relationtorecipient "
    "relationshiptocandidate donorrelationship donorrelation donortype typedonor donationtype beziehung "
    "verwandtschaft lien lienparente parentesco relacion relazione parentela relatie",
}
"""Beside the English ones that each column declares."""

NON_DIRECTED = (
    "nondirected undirected ndd nd altruist altruistic unspecified unpaired goodsamaritan samaritan ndad "
    "nondirectedaltruistic anonymous bridge altruistisch altruistischer ungerichtet ungerichteter altruiste "
    "nondirige altruista nodirigido naodirecionado samaritano buensamaritano samaritaans samaritaanse"
)
DIRECTED = "directed paired specified"

STATUS = (
    "status statut situacion situacao currentstatus listingstatus liststatus waitliststatus "
    "waitingliststatus poolstatus programstatus programmestatus registrationstatus registrystatus "
    "enrollmentstatus enrolmentstatus exchangestatus matchstatus matchingstatus activestatus activitystatus "
    "statuscode activeinactive participationstatus"
)
IS_ACTIVE = (
    "active isactive currentlyactive stillactive eligible available availability include included inpool "
    "participating aktiv actif activo ativo attivo actief"
)
MAY_BE_GONE = "transplantdate datetransplant txdate datetx donationdate datedonation"
"""The date may be that of an earlier transplant, or of one that is planned."""
REMARKS = re.compile(
    "not[aeiz]|comm?ent|remar|bemerk|komment|observ|opmerk|outcome|reason|disposition|stage|status|^$",
    re.IGNORECASE,
)
"""The headers of columns whose text is about the row's people."""
OTHER_SUBJECT = re.compile(
    r"prev|prior|hist|graft|type|mother|father|parent|relati|insur|"
    r"cmv|ebv|hbv|hcv|hiv|hep|serol|disease|dialys|marital|first|former|kidney|source|cause|"
    r"smok|employ|offer|crossmatch|medica(?:tion|re|id)|vaccin|name|address|street|list(?:ing)? at|unos|unet",
    re.IGNORECASE,
)
"""What such a column calls withdrawn or deceased is not the row's recipient or donor."""
PARTICULARS = re.compile(
    r"name|nom(?:e|bre)?\b|naam|apellido|initials|ad+res|anschrift|direcci|endere|indirizzo|street|city|town|"
    r"phone|\btel|mobile|mail|contact|\bkin\b|surgeon|physician|doctor|nephrologist|coordinator|nurse|\bby$",
    re.IGNORECASE,
)
"""The headers of columns that say who someone is, or how to reach them."""
STATUS_OR_STATE = frozenset({"state", "estado", "etat", "stato"})

UNITS = {
    "years": "years year yrs yr y jahre jahren ans annees anos anni jaar jaren",
    "months": "months month mo mos mths monate monaten mois meses mesi maanden",
    "weeks": "weeks wks wochen semaines semanas settimane weken",
    "days": "days tage tagen jours dias giorni dagen",
    "cm": "cm centimeters centimetres",
    "m": "m meters metres",
    "in": "in inch inches",
    "ft": "ft feet",
    "kg": "kg kgs kilograms kilos",
    "lb": "lb lbs pounds",
    "st": "st stone stones",
    "fraction": "fraction proportion",
}
