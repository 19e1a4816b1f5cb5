"""What a customer is told of redemptions and complaints."""

from datetime import datetime

from allocation.redemptions.confirmations import Mark
from allocation.redemptions.models import Complaint, Redemption
from common.models import Carrier
from customers.models import Customer
from messaging import outbox


def tell(customer: Customer, text: str, *, carrier: Carrier, at: datetime) -> None:
    """Queued in the caller's transaction, so that a crash cannot award points and lose the text."""
    if customer.phone:
        outbox.queue(f"{carrier.name}: {text}", phone=customer.phone, at=at)


def confirmed(redemption: Redemption, *, balance: int, mark: Mark) -> str:
    return (
        f"{_points(redemption.points)} earned at {redemption.store.name}. Balance: {balance}. "
        f"Confirmation {redemption.confirmation_number}. Yours always have {mark}."
    )


def voided(redemption: Redemption, *, balance: int) -> str:
    return (
        f"{redemption.store.name} cancelled purchase {redemption.confirmation_number} and its "
        f"{_points(redemption.points)}. Balance: {balance}. If that is wrong, complain in your "
        "account."
    )


def upheld(complaint: Complaint, redemption: Redemption, *, balance: int) -> str:
    return (
        f"We upheld your complaint about {complaint.store.name}. "
        f"{_points(redemption.points)} earned. Balance: {balance}. "
        f"Confirmation {redemption.confirmation_number}."
    )


def rejected(complaint: Complaint) -> str:
    return f"We could not uphold your complaint about {complaint.store.name}. {complaint.reason}"


def _points(points: int) -> str:
    return f"{points} point{'' if points == 1 else 's'}"
