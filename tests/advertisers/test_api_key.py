import pytest
from django.core.management import CommandError, call_command

from common import keys, limits
from common.models import ApiKey
from tests import factories


def test_a_key_is_printed_alone_and_stored_only_as_a_digest(db, capsys):
    store = factories.store(external_id="cafe")

    call_command("api_key", "store", "cafe")

    [secret] = capsys.readouterr().out.splitlines()
    assert (keys.find(secret).kind, keys.find(secret).owner_id) == ("store", store.pk)
    assert secret not in str(ApiKey.objects.values().get())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["store"], "Name the store"), (["store", "x"], "no store 'x'"), (["feed", "x"], "no ID")],
)
def test_a_wrong_owner_is_named(db, arguments, message):
    with pytest.raises(CommandError, match=message):
        call_command("api_key", *arguments)
    assert not ApiKey.objects.exists()


def test_the_command_keeps_to_an_owners_limit(db):
    factories.store(external_id="cafe")
    for _ in range(limits.KEYS_PER_OWNER):
        call_command("api_key", "store", "cafe")
    with pytest.raises(CommandError, match="Revoke one first"):
        call_command("api_key", "store", "cafe")
