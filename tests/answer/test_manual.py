from ddd_ref._answer.verdict import RULES
from manual import printed_rules


def test_the_manual_prints_the_rules():
    assert printed_rules() == [(rule.code, rule.verdict or "", rule.meaning) for rule in RULES]
