"""How people word a reply, in English and Spanish. `keywords` says in which order these are tried.

Except where noted, the patterns read plain words: lower case, no accents or apostrophes, and
shorthand written out.
"""

import re


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


SHORTHAND = {
    **dict.fromkeys(
        ["pls", "plz", "plse", "pleas", "porfa", "porfavor", "xfa", "kindly"], "please"
    ),
    **dict.fromkeys(["txt", "txts", "texts", "sms", "msg", "msgs", "messages"], "text"),
    **dict.fromkeys(["message", "txting", "texting", "messaging", "texted", "messaged"], "text"),
    **dict.fromkeys(["dont", "dnt", "doesnt"], "do not"),
    "didnt": "did not",
    "u": "you",
    "ur": "your",
    "wanna": "want to",
    "num": "number",
    "rong": "wrong",
    "thx": "thanks",
    "q": "que",
    "ke": "que",
    "kiero": "quiero",
    "msj": "mensajes",
    "msjs": "mensajes",
    "mensaje": "mensajes",
    "anymore": "any more",
}
MANNERS = _any_of(
    "please|thanks|thank you|very much|now|just|ok|okay|hi|hello|already|again|forever|asap",
    "i|me|my|us|it|this|that|these|them|all|everything|the|ads|offers|text|immediately|said",
    "por favor|gracias|ya|hola|todo|todos|mensajes|anuncios|ofertas|mis|los|las",
)

# What we send, and what we do.
_FILLER = r"(?:(?:all|any|the|these|those|this|your|my|more|further|future|of|such|\w+ing) ){0,4}"
_OURS = (
    rf"{_FILLER}(?:(?:stupid|damn|dumb|junk|promo\w*|daily|location|automated) )?"
    r"(?:text|ads?|advert\w*|offers|deals|coupons|promo(?:tion)?s|spam|subscription|service"
    r"|membership|account|consent|permission|alerts|notifications|marketing|program(?:me)?"
    r"|communications?|updates|tracking|location|enroll?ment|participation|junk|crap|shit)"
)
_THEM = rf"(?:{_OURS}|(?:any (?:more )?)?(?:of )?(?:these|those|them)|this$|any more|anything)"
_CONTACT = (
    r"(?:text|contact|send|spam|bother|bug|pester|harass|track|follow|locat|monitor|spy|stalk"
    r"|solicit|writ|reach|annoy|advertis|market)\w*"
)
_ME = r"(?:me|us|(?:my|our|this|the|her|his) (?:cell |phone |mobile )?(?:number|name|phone|line))"
_DATA = r"(?:all )?(?:of )?my (?:personal )?(?:data|details|info\w*|profile|location)"
_NOT = r"(?:do not|no longer|never|rather not|prefer not to|not)"
_LIST = r"(?:(?:the|this|your|all|ur|these) )?(?:\w+ )?(?:lists?|database|system|program(?:me)?)"
_NUESTRO = (
    r"(?:(?:mas|sus|tus|los|las|la|el|mis?|est[oae]s?|esos|de|a|con|tod[oa]s|ningun) ){0,3}"
    r"(?:mensajes|textos?|text|anuncios?|publicidad|ofertas|promo\w*|propaganda|spam|avisos"
    r"|notificaciones|suscripcion|servicio|cuenta|consentimiento|permiso|datos)"
)
_CONTACTAR = r"(?:mand|envi|escrib|molest|contact|text|rastre|sig|segu|localic|localiz|vigil)\w*"
_QUITAR = r"(?:quit|borr|elimin|saqu|sac|retir|remuev|baj|olvid)[ae][nr]?"

# Uses of our keywords that ask nothing of us. They are blanked out before the rest is read.
HARMLESS = _any_of(
    # "Please don't remove me from the list"
    r"(?:do not|never|did not|not|no need) (?:you )?(?:ever |dare )?"
    r"(?:(?:want|mean|wish|trying|meant) )?(?:you |them |these |it )?(?:to )?"
    r"(?:be |say |send |text |reply )?"
    r"(?:stop\w*|unsub\w*|opt\w* (?:me )?out|cancel\w*|remov\w*|delet\w*|quit|end|drop|forget"
    rf"|block|lose|take {_ME} (?:off|out))"
    rf"(?: {_ME})?(?: (?:from|off|of))?(?: {_LIST}| {_CONTACT}| {_OURS})?",
    r"no (?:me |lo |los )?(?:quiero )?(?:quit|borr|elimin|saqu|cancel|par|deten|dej|den|darme)\w*"
    r"(?: de (?:baja|la lista|\w+))?",
    # "What happens if I reply STOP?"
    r"(?:what happens|what if|will i \w+(?: \w+){0,4}) (?:if |when )?i \w+(?: out| stop)?",
    r"if i (?:\w+ )?(?:stop|unsubscribe|opt out|cancel|quit)",
    # A stop as a place, or as a visit
    r"(?:bus|train|tram|truck|rest|subway|metro|non|one|pit|next|last|first|quick|game|wing|full"
    r"|a|the|my|same|place to|where do i|every|which|nearest|traffic|door|street|st)"
    r" stop(?! (?:to|text|send\w*|command|word|list|request))",
    r"stop(?:ped|ping)? (?!\w+ (?:text|send|\d{3} \d|future|all|order|go away|(?:this|my) number))"
    r"(?:(?:and |n )?(?:shop|go)|by|signs?|lights?|over|off"
    r"|in|there|at (?!once)|and (?:get|grab|pick|buy|see)|serving|selling (?!my)|taking orders"
    r"|for (?:a |some )?(?:lunch|gas|coffee|dinner|breakfast|bite|drink))",
    r"(?:cant|cannot|couldnt) stop (?!(?:these|the|your|this|it|them|getting|receiving)\b)\w+",
    r"(?:had|have|need|going|got) to stop (?:for|to|and) (?!good|now|ever|all|text|send|remov)\w+",
    # The store's business, and not ours
    r"(?:cancel|remove|delete|end)\w* (?:(?:my|the|an?|our|that|this) )?(?:\w+ )?"
    r"(?:order|booking|reservation|appointment|table|purchase|delivery|item|onions?|class)"
    rf"(?! (?:of|for) {_OURS})",
    r"(?:order|booking|reservation|appointment) (?:\w+ ){1,2}cancell?ed",
    r"cancelar (?:mi|el|la|una?) (?:pedido|orden|reserva\w*|cita|compra)",
    r"(?:offer|sale|deal|promo\w*|discount|coupon|code|hour|does it|week|month) (?:end|stop)s?",
    r"wrong (?:order|price|item|size|store|code|day|time|address|amount|change|way|one|thing)",
    rf"do not (?:want|need) (?:to miss(?: \w+)*|(?!{_OURS})an? (?!single)\w+)",
    r"why (?:did not|havent) (?:you|i)(?: \w+)*",
    # Small talk
    r"thanks?(?: you)? so much|no (?:problem|worries|rush|way)|not bad|cant wait|never mind",
    r"keep (?:\w+ ){1,2}coming|(?:the|by|at|this) end|end of|not only|planta baja",
    r"(?:did not|do not|never) (?:get|receive|see) (?:a|the|my) \w+|no (?:me )?(?:llego|recibi)",
    r"(?:got|had|received|see) no \w+",
)
# These are read first, since the above would blank them out.
COMPLAINS = _any_of(
    r"you (?:\w+ )?(?:never|do not|did not|wont) stop|(?:if|why) you do not stop",
    r"(?:put|place|want|requested|sent) a stop|(?:my|a) stop (?:request|text)",
)
# A reply that opens with it is never ignored, unless it is a business's name.
OPENS_WITH_STOP = re.compile(r"(?:please |just )*sto+p+\b(?! (?:and |n )?(?:shop|go)\b)")
# A question is an opt-out only with one of these: "can you stop the car wash?" is none.
ASKS_OF_US = _any_of(
    rf"{_ME}|{_THEM}|{_CONTACT}|{_CONTACTAR}|{_LIST}|\w*sub?scri\w*|unsub\w*|opt\w*|baja|wrong",
    r"my|mis?|(?:be|get) (?:removed|deleted|taken|left)|no more$",
    r"(?:stop|quit|cancel)(?: it| this| now| please| already)*$",
)

CLEARLY_STOP = _any_of(
    # Keywords, also run together with another word
    r"(?:please|pls|plz|just)sto+p+|optout\w*|opt(?:ing|ed)? ?(?:me |us )?out",
    r"(?:please)?sto+p+(?:all|it|now|please|pls|me|ads?|sms|offers?"
    r"|(?:2|th[iea]|text|txt|send|spam|msg|messag|promo|track)\w+|text|txt|spam|msg)",
    r"(?:cancel|end|quit|no|nomore|remove|block)(?:ads?|texts?|sms|all|me|messages|offers)",
    r"(?:un|de) ?sub?scri\w*|unsub\w*|unsuscri\w*|unenroll?\w*|deregister|unregister|dnc",
    r"revok(?:e|ing)|cease|desist|discontinue|deactivate|terminate",
    # "Stop texting me"
    rf"(?:stop|quit|enough|cut out) (?:with |it with )?"
    rf"(?:{_CONTACT}|{_THEM}|this|it|all|now|please)",
    r"(?:stop|quit) (?:using|sharing|selling|collecting|watching|blowing|receiving|getting)",
    r"(?:please|just|said|you|to|it|this|that|them|these|text|ads|me|already|yes|now) stop",
    r"(?:but|so|and|fucking) stop|(?:refrain|abstain) from|end (?:it|this)$|cancel (?:me|it)$",
    rf"(?:cancel|end|withdraw|block|disable|delete|close|halt|kill)\w* (?:my \w+ of )?{_OURS}",
    rf"(?:turn|switch|shut) (?:off {_THEM}|(?:{_THEM}|this|it) off)|{_OURS} to (?:end|cease)",
    # "No more texts"
    rf"no (?:more|further)(?: of)? (?:{_THEM}|contact|please|thanks|from)|no more$",
    rf"^(?:please )?no {_OURS}(?: please| thanks|$)|send (?:me )?nothing",
    # "Don't text me"
    rf"(?:do not|never|no need to) (?:you )?(?:ever )?(?!send (?:it|the|my) )"
    rf"(?:{_CONTACT}|call or text|disturb me)",
    rf"(?:can|could|would|will|please|rather|prefer|prefer that) (?:you )?(?:did |do )?not "
    rf"(?:to )?(?:be )?{_CONTACT}",
    rf"do not (?:use|share|sell|collect|store|keep) (?:{_DATA}|{_ME})",
    # "I don't want these"
    rf"{_NOT} (?:really )?(?:want|wish|need|like|care|interested in) (?:to )?"
    rf"(?:get|receive|see|hear|have|be sent|getting|receiving)\w* (?:{_THEM}|from you)",
    rf"{_NOT} (?:really )?(?:want|wish|need) {_THEM}",
    rf"(?:rather not|prefer not to) (?:get|receive) {_THEM}",
    rf"{_NOT} (?:want|wish|like) (?:you |anyone |to )*(?:be |being )?"
    rf"(?:{_CONTACT}|part|on {_LIST}|participate|know\w* where|us\w+ {_DATA}|{_DATA})",
    r"no longer (?:want|wish)|(?:want|wish for) (?:no|none|nothing)",
    r"(?:not|no longer) int\w{1,3}sted|no interest",
    # "I never signed up"
    r"(?:do not|did not|never|no longer) (?:ever )?(?:consent\w*|agreed? to|sign(?:ed)? up"
    r"|subscribed?|opt(?:ed)? in|authori[sz]ed?|g[ia]ve (?:you )?(?:my )?(?:permission|consent))",
    # "Take me off your list"
    rf"(?:remove|delete|drop|lose|erase|forget|block|exclude|blacklist|rid of) (?:{_ME}|{_DATA})",
    rf"(?:take|get|let|count|sign|cross|leave|knock) {_ME} (?:off|out)|remove from|take off$",
    rf"(?:{_ME}|get|take|want|be|\w+ed) (?:off|out of|from) (?:of )?{_LIST}|^off {_LIST}",
    r"(?:want|like|wish|need) (?:out|off|to (?:cancel|quit|leave|withdraw)$|to (?:leave|end) this)",
    rf"(?:be|get|got) (?:removed|deleted|taken off|left alone)|leave {_LIST}",
    rf"(?:take|get) (?:my|our) \w+ off (?:of )?(?:this|these|{_LIST})",
    r"do not (?:call|text) (?:list|registry)",
    # "Leave me alone"
    r"(?:fuck|f|piss|bugger|sod|buzz|back|screw) off|leave (?:me|us) (?:\w+ \w+ )?(?:alone|be)",
    r"go away|get lost|knock it off|cut it out|had enough|enough is enough|is spam",
    # "Wrong number"
    r"(?:wrong|incorrect) (?:phone )?(?:number|person|no|guy|phone|party|recipient|contact)",
    r"you(?:ve)? (?:\w+ ){0,2}the wrong \w+|not (?:my|the right) (?:number|person)",
    r"(?:number|phone) (?:\w+ ){0,2}(?:no longer belongs|belongs to some\w+|reassigned|new owner)",
    r"passed away|is deceased|has died",
    # "No más mensajes"
    rf"no mas (?:{_NUESTRO}|please|por favor|gracias)|^(?:ya )?no mas|^no {_NUESTRO}|basta",
    rf"(?:cancel|anul|retir|revoc|deten|suspend|borr|elimin|desactiv|paren|alto)\w* {_NUESTRO}",
    r"(?:paren|detengan|cancelen) (?:ya|esto|todo)|dejar de recibir|que paren",
    # "No me escriban"
    rf"no (?:me |nos )(?:\w+ a |sigan? |sigas |esten? )?{_CONTACTAR}",
    r"no (?:mand|envi|molest|escrib|contact)[aei][nsr]?(?:me)?|no (?:compartan?|usen?|guarden?) mi",
    rf"(?:dej|par)[ae][nr]? de {_CONTACTAR}|dej[ae]n?(?:me|nos) (?:en paz|tranquil\w+)",
    # "No quiero recibir"
    r"no (?:quiero|deseo|necesito|queremos|acepto|autorizo) "
    rf"(?:recibir|seguir|saber nada|participar|continuar|nada|mas|esto|estar|{_NUESTRO}"
    rf"|ser {_CONTACTAR}|que (?:me |nos )?(?:{_CONTACTAR}|sepan|usen))",
    r"no (?:me interesa\w*|estoy interesad\w+)|quiero (?:salir|cancelar$|que (?:paren|dejen))",
    r"(?:nunca|no) (?:me (?:suscribi|inscribi|registre)|autorice)",
    r"(?:nunca|no) di (?:mi )?(?:permiso|consentimiento)",
    # "Denme de baja"
    r"(?:d[aeo]\w*|solicito|quiero|pido) (?:de |la )baja|desuscrib\w*|desinscrib\w*",
    rf"{_QUITAR}(?:me|nos)|{_QUITAR} (?:mi|este) (?:numero|telefono|celular)",
    r"me (?:quit|borr|elimin|saqu)en|de (?:la|su|tu|esta) lista",
    # "Número equivocado"
    r"(?:numero|persona) (?:equivocad|incorrect|erron)\w+|equivoc\w+ de (?:numero|persona)",
    r"no soy (?:esa|la) persona|numero ya no es|no es (?:su|el|mi) numero",
)

# Annoyance, or words that an opt-out often has. A person decides.
PERHAPS_STOP = _any_of(
    # A keyword, in a sentence that the patterns above do not explain
    r"sto+p+\w*|cancel\w*|quit|remov\w*|delet\w*|block\w*|enough|get rid|mute|silence|baja",
    r"arret\w*|desabonn\w*|desinscri\w*|abmeld\w*|abbestell\w*|keine|pare[mn]?|plus de",
    r"nao (?:quero|mand\w+)|disiscri\w*|cancella\w*|afmeld\w*",
    # Annoyance
    r"spam\w*|scam\w*|junk|unwanted|unsolicited|annoy\w*|harass\w*|bother\w*|pester\w*|nuisance",
    r"irritat\w+|obnoxious|intrusive|ridiculous|relentless|useless|no use|waste|hate|ugh+|regret",
    r"fuck\w*|f+ (?:you|u)|fu|stfu|wtf|shit|crap|bullshit|screw you|shut up|go to hell",
    r"(?:sick|tired) of|fed up|leave me|give it a rest|(?:another one|not again|seriously)$",
    r"molest\w*|hart[oa]s?|cansad[oa]s?|acoso|estafa\w*|mierda|jod\w+|ching\w+|pesados|fastidi\w+",
    # Too many
    r"(?:too|so) (?:many|much|often|frequent)|fewer|less|(?:take|need) a break|not now",
    rf"why (?:\w+ ){{1,4}}(?:{_CONTACT}|getting|receiving)|keep {_CONTACT} me|do not disturb",
    r"demasiad\w+|tantos|menos mensajes|otra vez no|por que me \w+",
    # Privacy, and the law
    r"creep\w*|stalk\w*|spy\w*|track\w*|privacy|invasi\w+|knows? where i|following me|privacidad",
    r"(?:how|where) (?:did|do) you (?:get|have|find|know) (?:my|this|where)|who gave you",
    r"lawyer|attorney|sue|suing|lawsuit|fcc|ftc|tcpa|gdpr|illegal|police|report\w*|complaint",
    r"quien (?:les|te|le) dio|(?:como|donde) (?:\w+ ){1,2}mi numero|como saben donde",
    r"abogad\w+|denunci\w+",
    # A refusal that does not say of what
    r"(?:im|i am|we are) (?:done|out$|over (?:it|this)|good$|all set|not \w+$)|(?:good)?bye",
    r"(?:did not|never) (?:ask|request)\w*|do not (?:want|need|like|care)|not for me|never again",
    r"no longer|no more|any more|changed my mind|^(?:do not|please do not|please no)$",
    r"adios|ya no|no quiero",
    # Perhaps not the person who joined
    r"(?:this is|its|im) not \w+ (?:phone|number)|new (?:number|phone)|moved (?:away|to|out)",
    r"(?:childs?|kids?|sons?|daughters?) (?:phone|number)|a minor|(?:im|i am) (?:only )?1[0-7]",
    r"some(?:one|body) else|wrong|equivoc\w+|^(?:this|it) (?:isnt|is not|aint) \w+$|^no soy \w+$",
)
# Whatever the wording, a refusal beside a word for what we do is worth a person's look.
REFUSAL = _any_of(
    r"no|not|never|nothing|none|without|avoid|rather|end|off|out|away|done|rid|spare|exclude",
    r"suspend|nunca|nada|sin|ni|jamas|evit\w+|dej\w+|fuera",
)
OUR_BUSINESS = _any_of(
    rf"{_CONTACT}|ads?|advert\w*|promo(?:tion)?s|lists?|receiv\w+|subscri\w+|signed|consent|alerts",
    r"notifications|my (?:number|phone|data|location)|from you|these|this (?:stuff|service)",
    _CONTACTAR,
    r"mensajes|textos|publicidad|anuncios|ofertas|lista|recibir|suscri\w+|mi (?:numero|ubicacion)",
)
# In a question, a word such as "stop" or "block" is about something else unless one of these is.
ABOUT_US = _any_of(
    r"me|my (?:number|phone|location|account)|text|ads|these|them|this|spam|scam|where i|why",
    r"another|i (?:stop|cancel|quit|block)|to (?:stop|cancel|quit)$",
    r"donde estoy|mi numero|mensajes|esto|por que",
)
# On the reply as it was written, where emoji and punctuation remain.
ANGRY_SIGNS = re.compile("[🛑⛔🚫🖕😡🤬😠❌✋🙅]")
STOP_SIGNS = re.compile("\\s*([🛑⛔🚫]\ufe0f?\\s*)+")

AUTOMATIC = _any_of(
    r"^(?:im|i am) driving|^auto ?(?:matic )?reply|^estoy (?:manejando|conduciendo)"
)
QUESTION = _any_of(
    r"^(?:is|are|does|do (?:you|i|they|we)|did|can|could|will|would|what\w*|when|where\w*|which"
    r"|who\w*|how|donde|cuando|cuanto|cual|puedo|hay|es|a que)"
)

# These also read the reply as it was written.
_FOOTER = r"(?:reply|responda) stop (?:to|para) \w+"
_REACTED = (
    r"liked|loved|disliked|laughed at|emphasi[sz]ed|questioned|reacted\b.{0,30}?"
    r"|removed (?:an? )?.{1,30}? from"
    r"|(?:no )?(?:le|me) (?:ha )?(?:gust|encant|divi|hizo gracia|sorprend)\w*"
    r"|se ri[oó] de|reaccion.{0,30}?|enfatiz\w+|destac\w+|cuestion\w+|exclam\w+|dud\w+(?: sobre)?"
    r"|(?:se )?elimin[oó] .{1,30}? de|a aim[eé]|a ador[eé]|(?<=\W\W)(?:to|a)"
)
REACTION = re.compile(
    rf"(?!.*{_FOOTER}(?: out)?\W*[”\"»]\W*\w)"  # nothing of their own follows the quotation
    rf"\W*(?:{_REACTED})[\s:\u200b]*"
    r"(?:[“\"«„‘'].{3,}(?:[”\"»“’'…]|\.\.\.)|an? (?:image|attachment|photo)"
    # A network that knows only GSM-7 drops the curly quotes, or writes question marks.
    r"|\??[^:\n]{1,200}: .*\bSTOP (?:to opt out|para cancelar)\.)\W*",
    re.IGNORECASE | re.DOTALL,
)
RECEIPT = re.compile(r"(?is)\s*id ?: ?\S+\s.*\b(stat|dlvrd|submit.date) ?:")
QUOTED_TEXT = re.compile(rf"[“\"«„][^“”\"«»]{{12,}}?{_FOOTER}[^“”\"«»]*[”\"»“]", re.IGNORECASE)
WHOLE_AD = re.compile(
    r"[^\n.?!:]*: .*?(?:show|muestre) \w{6}-\w{6}-\w{6}.{0,250}?" + _FOOTER + r"(?: out)?\.?",
    re.IGNORECASE | re.DOTALL,
)
