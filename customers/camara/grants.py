"""Three-legged tokens: each stands for one customer, who has consented at the network."""

from base64 import urlsafe_b64encode
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import TypeVar

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.db.models import Exists, F, OuterRef
from django.utils.crypto import salted_hmac

from common.models import Carrier
from customers.camara import denials
from customers.camara.oauth import Declined, Server, Token
from customers.camara.wire import Refused, Unavailable
from customers.models import ConsentRecord, Customer, NetworkGrant, Subscription

Status = NetworkGrant.Status
T = TypeVar("T")

MOST_UNANSWERED = 3  # requests for consent, after which silence is taken as a no
MOST_REQUESTS = 6  # with those that we failed to poll, since each one troubles the customer
MOST_OPEN_REQUESTS = 100
# A request may stay open for hours. As it ages it is polled less often, and is no longer counted
# as open, so that the silent keep nobody else waiting.
_FRESH_FOR = timedelta(minutes=5)
_WAIT_AS_SHARE_OF_AGE = 1 / 24
_BEFORE_ASKING_AGAIN = timedelta(days=1)
_SHORTEST_WAIT, _LONGEST_WAIT_IN_DOUBT = timedelta(minutes=1), timedelta(minutes=30)
_CONTROLS = 2  # customers whose tokens are asked for, to see whether the network denies everyone
_SLOW_DOWN_SECONDS = 5
_OUTSIDE_SENDING_HOURS = timedelta(minutes=15)


class Waiting(Exception):
    """There can be no token for this customer before `until`."""

    def __init__(
        self, until: datetime, why: str = "Waiting for the customer's consent at the network."
    ) -> None:
        super().__init__(why)
        self.until = until


class NoToken(Exception):
    """Only a new request for the customer's consent would give one."""


class CustomerTokens:
    def __init__(self, server: Server, clock: Callable[[], datetime]) -> None:
        self._server, self._clock = server, clock

    @property
    def _now(self) -> datetime:
        return self._clock()

    def get(self, customer: Customer, *, may_ask: bool) -> str:
        """Without `may_ask`, the customer is never troubled for it."""
        grant = NetworkGrant.objects.filter(pk=customer.pk).first()
        # A grant for a number that they have left is good only for deleting its subscriptions.
        if grant is None or (may_ask and grant.phone_version != customer.phone_version):
            grant = NetworkGrant(customer.pk, phone_version=customer.phone_version)
        token = _unsealed(grant.access_token)
        if token and grant.expires_at and self._now < grant.expires_at:
            return token
        if refresh_token := _unsealed(grant.refresh_token):
            try:
                return self._keep(grant, self._server.refresh(refresh_token), refresh_token)
            except Declined:  # it is too old, or the customer has revoked their consent
                self._set(grant, Status.WANTED)
        if grant.phone_version != customer.phone_version:
            raise NoToken
        if settings.CAMARA_FLOW == "jwt-bearer" and customer.phone:
            return self._keep(grant, self._assert(grant, customer.phone))
        if not may_ask or not customer.phone:
            raise NoToken
        if grant.status == Status.ASKED:
            return self._poll(grant)
        raise self._ask(grant, customer.phone)

    def expire(self, customer: Customer) -> None:
        NetworkGrant.objects.filter(pk=customer.pk).update(access_token="")

    def _assert(self, grant: NetworkGrant, phone: str) -> Token:
        request = partial(self._server.token_by_assertion, phone)
        try:
            return self._judged(grant, request)
        except Waiting:
            if not self._admits_others():
                raise
        return self._judged(grant, request)

    def _admits_others(self) -> bool:
        """Whether a customer who got a token lately still does. Asking for it troubles nobody."""
        granted = NetworkGrant.objects.filter(status=Status.GRANTED).order_by("-changed_at")
        watched = Subscription.objects.filter(customer=OuterRef("pk"), retired=False)
        controls = granted.filter(
            Exists(watched),
            customer__location_consent=True,
            phone_version=F("customer__phone_version"),
        )
        code = ""
        for phone in filter(None, controls.values_list("customer__phone", flat=True)[:_CONTROLS]):
            try:
                self._server.token_by_assertion(phone)
            except Declined as declined:
                code = str(declined)
            else:
                denials.note_success(at=self._now)
                return True
        if code:
            denials.report_run(code)
        return False

    def _judged(self, grant: NetworkGrant, request: Callable[[], T]) -> T:
        """Make a request that the network decides without asking its subscriber."""
        try:
            answer = request()
        except Declined as declined:
            raise self._doubt_or_deny(grant, str(declined)) from None
        denials.note_success(at=self._now)
        return answer

    def _doubt_or_deny(self, grant: NetworkGrant, code: str) -> Waiting | Refused:
        is_settled = grant.status == Status.DENIED and settings.CAMARA_FLOW == "jwt-bearer"
        if is_settled or denials.stands(grant, at=self._now):
            return self._deny(grant, code)
        if grant.status != Status.DOUBTED:
            self._set(grant, Status.DOUBTED)
        denials.note_doubt(code)
        wait = min(max(self._now - grant.changed_at, _SHORTEST_WAIT), _LONGEST_WAIT_IN_DOUBT)
        why = f"The network answered {code}, perhaps through a fault of ours."
        return Waiting(self._wait(grant, wait).until, why)

    def _ask(self, grant: NetworkGrant, phone: str) -> Waiting:
        if grant.status == Status.DENIED:
            agreed = ConsentRecord.objects.filter(purpose="location", granted=True)
            if not agreed.filter(customer=grant.pk, at__gt=grant.changed_at).exists():
                raise Refused("The customer has not consented at the network.")
            grant.unanswered = grant.requests = 0
        self._wait_if_early(grant)
        # The network may text them, so it keeps our sending hours.
        carrier = Carrier.load()
        local, (opens, closes) = self._now.astimezone(carrier.zone), carrier.sending_minutes
        if not opens <= local.hour * 60 + local.minute < closes:
            raise Waiting(self._now + _OUTSIDE_SENDING_HOURS)
        if not may_open_a_request(self._now):
            raise Waiting(self._now + _SHORTEST_WAIT)
        request = self._judged(grant, partial(self._server.ask_for_consent, phone))
        grant.poll_seconds = request.poll_seconds
        grant.requests += 1
        ends = self._now + timedelta(seconds=request.open_seconds)
        self._set(grant, Status.ASKED, request_id=request.id, expires_at=ends)
        return self._wait(grant, timedelta(seconds=grant.poll_seconds))

    def _poll(self, grant: NetworkGrant) -> str:
        self._wait_if_early(grant)
        code = "expired_token"
        if grant.expires_at and self._now < grant.expires_at:
            try:
                return self._keep(grant, self._server.poll(grant.request_id))
            except Declined as declined:
                code = str(declined)
            except Unavailable as error:
                if "invalid_request" not in str(error):  # after which it must not be polled again
                    raise
                code = "invalid_request"
        if code == "slow_down":
            grant.poll_seconds += _SLOW_DOWN_SECONDS
        if code in ("authorization_pending", "slow_down"):
            by_age = min((self._now - grant.changed_at) * _WAIT_AS_SHARE_OF_AGE, _FRESH_FOR)
            raise self._wait(grant, max(timedelta(seconds=grant.poll_seconds), by_age))
        if _was_polled_to_its_end(grant, self._now if code == "expired_token" else None):
            grant.unanswered += 1
        is_enough = grant.unanswered >= MOST_UNANSWERED or grant.requests >= MOST_REQUESTS
        if code == "access_denied" or is_enough:
            raise self._deny(grant, code)
        self._set(grant, Status.WANTED)
        raise self._wait(grant, _BEFORE_ASKING_AGAIN)

    def _keep(self, grant: NetworkGrant, token: Token, last_refresh_token: str = "") -> str:
        grant.unanswered = grant.requests = 0
        self._set(
            grant,
            Status.GRANTED,
            access_token=_sealed(token.access),
            refresh_token=_sealed(token.refresh or last_refresh_token),
            expires_at=self._now + timedelta(seconds=token.usable_seconds),
        )
        return token.access

    def _deny(self, grant: NetworkGrant, code: str) -> Refused:
        """What the network still tells us of them is no longer used."""
        self._set(grant, Status.DENIED)
        active = Subscription.objects.filter(customer=grant.pk, status=Subscription.Status.ACTIVE)
        active.delete()
        return Refused(f"The customer has not consented at the network: {code}.")

    def _wait_if_early(self, grant: NetworkGrant) -> None:
        # A longer wait than any that we set is left from a clock that ran ahead.
        if grant.next_at and timedelta() < grant.next_at - self._now <= _BEFORE_ASKING_AGAIN:
            raise Waiting(grant.next_at)

    def _wait(self, grant: NetworkGrant, length: timedelta) -> Waiting:
        grant.next_at = self._now + length
        grant.save()
        return Waiting(grant.next_at)

    def _set(self, grant: NetworkGrant, status: str, **values: object) -> None:
        blank = dict.fromkeys(["request_id", "access_token", "refresh_token"], "")
        vars(grant).update({**blank, "expires_at": None, "next_at": None, **values})
        grant.status, grant.changed_at = status, self._now
        grant.save()


def may_open_a_request(at: datetime) -> bool:
    still_open = NetworkGrant.objects.filter(status=Status.ASKED, expires_at__gt=at)
    return still_open.filter(changed_at__range=(at - _FRESH_FOR, at)).count() < MOST_OPEN_REQUESTS


def _was_polled_to_its_end(grant: NetworkGrant, expired_by: datetime | None) -> bool:
    """Otherwise they may have agreed while we were not looking, so it is not their silence."""
    if not (grant.next_at and grant.expires_at):
        return False
    last_polled = grant.next_at - timedelta(seconds=grant.poll_seconds)
    was_polled = last_polled - grant.changed_at >= timedelta(seconds=grant.poll_seconds / 2)
    overdue = min(expired_by or grant.expires_at, grant.expires_at) - grant.next_at
    return was_polled and overdue <= (grant.expires_at - grant.changed_at) / 4


def forget_unneeded() -> None:
    """After a withdrawal, a grant lasts only until it has deleted the subscriptions."""
    subscribed = Exists(Subscription.objects.filter(customer=OuterRef("pk")))
    NetworkGrant.objects.filter(~subscribed, customer__location_consent=False).delete()


def _cipher() -> Fernet:
    """Tokens are encrypted, so that a copy of the database alone cannot locate anyone."""
    return Fernet(urlsafe_b64encode(salted_hmac("CAMARA tokens", "", algorithm="sha256").digest()))


def _sealed(token: str) -> str:
    return _cipher().encrypt(token.encode()).decode() if token else ""


def _unsealed(sealed: str) -> str:
    """Blank, too, if the secret key has changed since."""
    try:
        return _cipher().decrypt(sealed).decode()
    except InvalidToken:
        return ""
