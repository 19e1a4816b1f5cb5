"""Which plan a customer is on in a month.

`Customer.plan` follows a change once its month begins, but nothing waits for that: the changes
themselves answer for any month, past or future.
"""

from datetime import date

from django.db import connection

from customers.models import Customer, Plan

# For a customer row aliased `c`, with the month's date as `{month}`.
PLAN_ID_SQL = """COALESCE(
    (SELECT plan_id FROM customers_planchange
     WHERE customer_id = c.id AND month <= {month} ORDER BY month DESC LIMIT 1),
    (SELECT previous_id FROM customers_planchange WHERE customer_id = c.id ORDER BY month LIMIT 1),
    c.plan_id)"""


def plan_in(customer: Customer, month: date) -> Plan:
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {PLAN_ID_SQL.format(month='%s')} FROM customers_customer c WHERE id = %s",
            [month, customer.pk],
        )
        return Plan.objects.get(pk=cursor.fetchone()[0])
