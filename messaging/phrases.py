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
    r"(?:(?:mas|sus|tus|los|las|la|el|mi|mis|estos|estas|este|esta|esos|de|todos|todas"
    r"|ningun) ){0,3}"
    r"(?:mensajes|textos?|text|anuncios?|publicidad|ofertas|promo\w*|propaganda|spam|avisos"
    r"|notificaciones|suscripcion|servicio|cuenta|consentimiento|permiso|datos)"
)
_CONTACTAR = r"(?:mand|envi|escrib|molest|contact|text|rastre|sig|segu|localic|localiz|vigil)\w*"

# Uses of our keywords that ask nothing of us. They are blanked out before the rest is read.
HARMLESS = _any_of(
    r"(?:do not|never|did not|not) (?:you )?(?:ever |dare )?(?:(?:want|mean|wish|trying|meant) )?"
    r"(?:you |them |these |it )?(?:to )?(?:be |say |send |text |reply )?"
    r"(?:stop\w*|unsub\w*|opt\w* (?:me )?out|cancel\w*|remov\w*|delet\w*|quit|end|drop|forget"
    rf"|take {_ME} (?:off|out))(?: {_ME})?(?: (?:from|off|of))?(?: {_LIST}| {_CONTACT}| {_OURS})?",
    r"(?:what happens|what if|will i \w+(?: \w+){0,4}) (?:if |when )?i \w+(?: out| stop)?",
    r"if i (?:\w+ )?(?:stop|unsubscribe|opt out|cancel|quit)",
    r"(?:bus|train|tram|truck|rest|subway|metro|non|one|pit|next|last|first|quick|game|wing|full"
    r"|a|the|my|that|same|place to|where do i|every|which|nearest|traffic|door|street"
    r"|st) stop(?! (?:to|text|send\w*|command|word|list|request))",
    r"stop (?!\w+ (?:text|send))(?:(?:and |n )?(?:shop|go)|by|signs?|lights?|over|off|in"
    r"|for (?:a |some )?(?:lunch|gas"
    r"|coffee|dinner|breakfast|bite|drink)|at (?!once)|there|and (?:get|grab|pick|buy|see))",
    r"(?:cant|cannot|couldnt) stop (?!(?:these|the|your|this|it|them|getting|receiving)\b)\w+",
    r"(?:cancel|remove|delete|end)\w* (?:(?:my|the|an?|our|that|this) )?(?:\w+ )?(?:order|booking"
    r"|reservation|appointment|table|purchase|delivery|item|onions?|class)",
    r"(?:offer|sale|deal|promo\w*|discount|coupon|code|hour|it|week|month) (?:end|stop)s?",
    r"thanks?(?: you)? so much|(?:got|have|had|received|see) no \w+|planta baja"
    r"|keep (?:\w+ ){1,2}(?:coming|on)",
    r"(?:the|by|at|this) end|end of|no (?:problem|worries|rush|way)|not bad|cant wait",
    r"(?:did not|do not|never) (?:get|receive|see) (?:a|the|my) \w+|not only|never mind",
    r"no (?:me |lo |los )?(?:quiero )?(?:quit|borr|elimin|saqu|cancel|par|deten|dej|den|dar)\w*"
    r"(?: de (?:baja|la lista|\w+))?",
    r"no (?:me )?(?:llego|recibi)",
    r"cancelar (?:mi|el|la|una?) (?:pedido|orden|reserva\w*|cita|compra)",
)
# Despite the above: these complain that it goes on.
COMPLAINS = _any_of(
    r"you (?:\w+ )?(?:never|do not|did not|wont) stop", r"(?:if|why) you do not stop"
)

CLEARLY_STOP = _any_of(
    r"(?:please|pls|plz|just)sto+p+|stop(?:me|this|these|them|th[ea]\w+|offers?|promo\w*|sms"
    r"|track\w*)",
    r"(?:cancel|end|quit|no|nomore|remove|block)(?:ads?|texts?|sms|all|me|messages"
    r"|offers)(?<!nome)",
    rf"(?:refrain|abstain) from|(?:can|could|would|will|please) (?:you )?not {_CONTACT}",
    rf"{_OURS} (?:\w+ )?to (?:end|cease)|(?:rather|prefer|prefer that) you (?:did "
    rf"|do )?not {_CONTACT}",
    r"no longer (?:want|wish)|(?:want|wish for) (?:no|none|nothing)|not (?:my"
    r"|the right) (?:number|person)",
    r"(?:not|no longer) int\w{1,3}sted|no interest|remove from|take off$|end (?:it|this)$"
    r"|cancel (?:me|it)$",
    r"(?:please)?sto+p+(?:all|it|now|please|pls|2\w+|text\w*|txt\w*|send\w*|ads?|spam\w*|msg\w*)",
    rf"(?:stop|quit|cease|enough) (?:with |it with )?(?:{_CONTACT}|{_THEM}|this|it|all|now|please)",
    r"(?:stop|quit) (?:using|sharing|selling|collecting|watching|blowing|receiving|getting)",
    r"(?:please|just|said|you|to|it|this|them|these|text|ads|fucking|me|already|yes|now|but|so"
    r"|and) stop",
    r"(?:un|de) ?sub?scri\w*|unsub\w*|unsuscri\w*|unenroll?\w*|optout\w*|opt(?:ing|ed)? ?(?:me "
    r"|us )?out",
    r"revok(?:e|ing)|cease|desist|discontinue|deactivate|terminate|deregister|unregister|dnc",
    rf"(?:cancel|end|withdraw|block|disable|delete|close|halt|kill|(?:turn|switch"
    rf"|shut) off)\w* {_OURS}",
    rf"(?:turn|switch|shut) (?:{_THEM}|this|it) off",
    rf"no (?:more|further)(?: of)? (?:{_THEM}|contact|please|thanks|from)|^no more|no more$",
    rf"^(?:please )?no {_OURS}(?: please| thanks|$)",
    rf"(?:do not|never|no need to) (?:you )?(?:ever )?(?:{_CONTACT}|call or text)",
    rf"{_NOT} (?:really )?(?:want|wish|need|like|care|interested in) (?:to )?"
    rf"(?:get|receive|see|hear|have|be sent|getting|receiving)\w* (?:{_THEM}|from you)",
    rf"{_NOT} (?:really )?(?:want|wish|need|get|receive) {_THEM}",
    rf"{_NOT} (?:want|wish|like) (?:you |anyone |to )*(?:be |being )?(?:{_CONTACT}|part"
    rf"|on {_LIST})",
    rf"{_NOT} (?:want|wish) (?:you )?(?:to )?(?:participate|know\w* where|us\w+ {_DATA}|{_DATA})",
    rf"do not (?:use|share|sell|collect|store|keep) (?:{_DATA}|{_ME})",
    r"(?:do not|did not|never|no longer) (?:ever )?(?:consent\w*|agreed? to|sign(?:ed)? up"
    r"|subscribed?|opt(?:ed)? in|authori[sz]ed?|(?:give|gave) (?:you )?(?:my )?(?:permission"
    r"|consent))",
    r"(?:want|like|wish|need) (?:out|off|to (?:cancel|quit|leave|withdraw)$|to (?:leave|end) this)",
    rf"(?:be|get|got) (?:removed|deleted|taken off|left alone)|leave {_LIST}",
    rf"(?:remove|delete|drop|lose|erase|forget|block|exclude|blacklist) (?:{_ME}|{_DATA})",
    rf"(?:take|get|count|sign|cross|leave|knock) {_ME} (?:off|out)",
    rf"(?:{_ME}|get|want|be|\w+ed) (?:off|out of|from) (?:of )?{_LIST}|^off {_LIST}",
    r"(?:fuck|f|piss|bugger|sod|buzz|back|screw) off|is spam|leave (?:me"
    r"|us) (?:\w+ \w+ )?(?:alone|be)",
    r"go away|get lost|knock it off|cut it out|had enough|enough is enough|(?:not"
    r"|no longer) interested",
    r"(?:wrong|incorrect) (?:phone )?(?:number|person|no|guy|phone)|do not (?:call|text) (?:list"
    r"|registry)",
    r"(?:number|phone) (?:\w+ ){0,2}(?:no longer belongs|reassigned|changed hands|new owner)",
    r"passed away|is deceased|has died",
    # Spanish
    r"no (?:enviar|mandar|escribir|contactar|molestar)\w*|(?:paren|detengan|cancelen) (?:ya|esto"
    r"|todo)",
    r"no quiero (?:\w+ )?(?:participar|continuar)|quiero que (?:paren|dejen|me (?:saquen|quiten"
    r"|borren))",
    r"no (?:compartan?|usen?|guarden?) mi|no soy (?:esa|la) persona|numero ya no es"
    r"|dejar de recibir",
    rf"no mas (?:{_NUESTRO}|please|por favor|gracias)|^(?:ya )?no mas|^no {_NUESTRO}",
    rf"no (?:me |nos )(?:\w+ a |sigan? |sigas |esten? )?{_CONTACTAR}|no (?:mand|envi|molest"
    rf"|escrib)[ae][ns]?",
    rf"no (?:quiero|deseo|necesito|queremos|acepto|autorizo) (?:recibir|seguir|saber nada"
    rf"|{_NUESTRO}"
    rf"|nada|mas|esto|estar|ser {_CONTACTAR}|que (?:me |nos )?(?:{_CONTACTAR}|sepan|usen))",
    rf"(?:dej[ae][nr]?|par[ae][nr]?|basta) de {_CONTACTAR}|basta|dej[ae]n?(?:me|nos) (?:en paz"
    rf"|tranquil\w+)",
    r"(?:d[aeo]\w*|solicito|quiero|pido) (?:de |la )baja|desuscrib\w*|desinscrib\w*",
    r"(?:quit|borr|elimin|saqu|sac|retir|remuev)[ae][nr]?(?:me|nos)|me (?:quit|borr|elimin|saqu)en",
    r"(?:quit|borr|elimin|saqu|sac|olvid)[ae][nr]? (?:mi|este) (?:numero|telefono|celular)",
    rf"(?:cancel|anul|retir|revoc|deten|suspend|borr|elimin|desactiv)\w* {_NUESTRO}"
    rf"|par[ae]n {_NUESTRO}",
    r"(?:numero|persona) (?:equivocad|incorrect|erron)\w+|equivoc\w+ de (?:numero|persona)",
    r"no (?:me interesa\w*|estoy interesad\w+)|quiero (?:salir|cancelar$)|de (?:la|su|tu"
    r"|esta) lista",
    r"(?:nunca|no) (?:me (?:suscribi|inscribi|registre)|autorice|di (?:mi )?(?:permiso"
    r"|consentimiento))",
)

# Annoyance, or words that an opt-out often has. A person decides.
PERHAPS_STOP = _any_of(
    r"sto+p+\w*|cancel\w*|quit|remov\w*|delet\w*|block\w*|enough|spam\w*|scam\w*|junk|unwanted",
    r"annoy\w*|harass\w*|bother\w*|pester\w*|creep\w*|stalk\w*|spy\w*|track\w*|privacy|invasi\w+",
    r"(?:too|so) (?:many|much|often|frequent)|fewer|less (?:often|text|ads|of)|(?:sick|tired) of"
    r"|fed up",
    r"lawyer|attorney|sue|suing|lawsuit|fcc|ftc|tcpa|gdpr|illegal|police|report(?:ing|ed)?"
    r"|complaint",
    r"fuck\w*|f+ (?:you|u)|fu|stfu|wtf|shit|crap|bullshit|screw you|shut up|go to hell|hate|ugh+",
    r"(?:im|i am|we are) (?:done|out$|over (?:it|this)|good$|all set|not \w+$)|(?:good)?bye"
    r"",
    r"(?:how|where) (?:did|do) you (?:get|have|find|know) (?:my|this|where)|who gave you"
    r"|never again",
    rf"why (?:\w+ ){{1,4}}(?:{_CONTACT}|getting|receiving)|(?:know|knows) where i|following me"
    rf"|keep {_CONTACT} me",
    r"(?:did not|never) (?:ask|request)\w*|do not (?:want|need|like|care)|not for me|no use"
    r"|useless|no longer",
    r"(?:this is|its|im) not \w+s? (?:phone|number|any more)|new (?:number|phone)|moved (?:away"
    r"|to|out)",
    r"(?:childs?|kids?|sons?|daughters?) (?:phone|number)|a minor|(?:im|i am) (?:only )?1[0-7]"
    r"|get rid",
    r"(?:take|need) a break|not now|any more|waste|do not disturb|changed my mind|mute|silence",
    r"molest\w*|hart[oa]s?|cansad[oa]s?|demasiad\w+|tantos|menos mensajes|abogad\w+|denunci\w+"
    r"|acoso",
    r"estafa\w*|mierda|jod\w+|ching\w+|pesados|fastidi\w+|adios|ya no|no quiero|baja|privacidad",
    r"quien (?:les|te|le) dio|(?:como|donde) (?:\w+ ){1,2}mi numero|como saben donde"
    r"|por que me \w+",
    r"less|relentless|^(?:do not|please do not|please no)$|(?:another one|not again|seriously)$"
    r"|regret",
    r"nuisance|irritat\w+|obnoxious|intrusive|unsolicited|ridiculous|leave me|give it a rest"
    r"|otra vez no",
    # The stems of "unsubscribe" and "stop" in other languages.
    r"arret\w*|desabonn\w*|desinscri\w*|abmeld\w*|abbestell\w*|keine|pare[mn]?|nao (?:quero"
    r"|mand\w+)",
    r"disiscri\w*|cancella\w*|afmeld\w*|plus de",
)
# Whatever the wording, a refusal beside a word for what we do is worth a person's look.
REFUSAL = _any_of(
    r"no|not|never|nothing|none|without|avoid|rather|end|off|out|away|done|rid|spare|exclude"
    r"|suspend",
    r"nunca|nada|sin|ni|jamas|evit\w+|dej\w+|fuera",
)
OUR_BUSINESS = _any_of(
    rf"{_CONTACT}|ads?|advert\w*|promo(?:tion)?s|lists?|receiv\w+|subscri\w+|signed|consent|alerts",
    rf"notifications|my (?:number|phone|data|location)|from you|these|this (?:stuff|service)"
    rf"|{_CONTACTAR}",
    r"mensajes|textos|publicidad|anuncios|ofertas|lista|recibir|suscri\w+|mi (?:numero|ubicacion)",
)
# In a question, a word such as "stop" or "block" is about something else unless one of these is.
ABOUT_US = _any_of(
    r"me|my (?:number|phone|location|account)|text|ads|these|them|this|spam|scam|where i"
    r"|donde estoy",
    r"i (?:stop|cancel|quit|block)|to (?:stop|cancel|quit)$|mi numero|mensajes|esto|why|por que"
    r"|another",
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
    r"|removed (?:an? )?.{1,30}? from|(?:no )?(?:le|me) (?:gust|encant|divi|hizo gracia"
    r"|sorprend)\w*"
    r"|se ri[oó] de|reaccion.{0,30}?|enfatiz\w+|destac\w+|cuestion\w+|exclam\w+|dud\w+(?: sobre)?"
    r"|(?:se )?elimin[oó] .{1,30}? de|a aim[eé]|a ador[eé]|(?<=\W\W)(?:to|a)"
)
REACTION = re.compile(
    rf"(?!.*{_FOOTER}(?: out)?\W*[”\"»]\W*\w)"  # nothing of their own follows the quotation
    rf"\W*(?:{_REACTED})[\s:\u200b]*"
    r"(?:[“\"«„‘'].{3,}(?:[”\"»“’'…]|\.\.\.)|an? (?:image|attachment|photo))\W*",
    re.IGNORECASE | re.DOTALL,
)
RECEIPT = re.compile(r"(?is)\s*id ?: ?\S+\s.*\b(stat|dlvrd|submit.date) ?:")
QUOTED_TEXT = re.compile(rf"[“\"«„][^“”\"«»]{{12,}}?{_FOOTER}[^“”\"«»]*[”\"»“]", re.IGNORECASE)
WHOLE_AD = re.compile(
    r"[^\n.?!:]*: .*?(?:show|muestre) \w{6}-\w{6}-\w{6}.{0,250}?" + _FOOTER + r"(?: out)?\.?",
    re.IGNORECASE | re.DOTALL,
)
