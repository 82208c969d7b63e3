"""Small pools, and a view of an instance that can be compared."""

from fractions import Fraction

from tests.conftest import ROOT

EXAMPLES = ROOT / "examples" / "instances"
XML = """<?xml version="1.0" encoding="utf-8"?>
<data>
  <entry donor_id="a">
    <matches><match><score>1.5</score><recipient> 2 </recipient></match></matches>
    <sources><source>1</source></sources><dage>40</dage><bloodgroup>O</bloodgroup>
  </entry>
  <entry donor_id="b"><sources><source>2</source></sources></entry>
  <entry donor_id="c"><sources/><altruistic>true</altruistic></entry>
</data>
"""
YAML = """schema: 1
donors:
  no: {recipients: [010], age: 40.5, matches: [{recipient_id: '1', score: 2}]}
  1:
    recipients:
    - 1
    matches:
    - recipient_id: '010'
      score: 1e-1
recipients:
  '010': {cPra: 0.85, bloodtype: AB}
  1: {}
"""
OLD_WMD = "3,4\n1,Pair 1 \n2,Pair 2 \n3,Alturist 3 \n0,1,1\n2,0,0\n0,2,0\n1,2,0\n"
DAT = """Pair,Patient,Donor,Wife-P?,%Pra,Out-Deg,Altruist
1,O,A,1,0.2875,2,0
2,A,B,0,0.9,1,0
3,B,AB,0,0.05,1,1
"""


def arcs(instance):
    return {
        (instance.donors[donor].id, instance.recipients[recipient].id): Fraction(int(score), instance.scale)
        for donor, recipient, score in zip(
            instance.arc_donor, instance.arc_recipient, instance.arc_score, strict=True
        )
    }


def content(instance):
    return set(instance.donors), set(instance.recipients), arcs(instance)


def donor(own, *gifts, **more):
    """A donor of UK JSON version 1. Each gift is a recipient and a score."""
    matches = [{"recipient": recipient, "score": score} for recipient, score in gifts]
    return {"sources": [] if own is None else [own], "matches": matches, **more}


def pool(*donors, **more):
    return {"data": {f"d{number}": fields for number, fields in enumerate(donors, 1)}, **more}
