"""What a customer does with their phone."""

import re

from messaging.models import Message


def texted_code(phone):
    text = Message.objects.filter(phone=phone, body__contains=" code ").latest("pk")
    return re.search(r"\b\d{6}\b", text.body)[0]


def log_in(client, customer):
    client.post("/account/login/", {"phone": customer.phone})
    answer = client.post("/account/login/code/", {"code": texted_code(customer.phone)})
    assert answer.url == "/account/"
    return client
