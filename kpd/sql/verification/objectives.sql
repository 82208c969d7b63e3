-- What a cycle or chain adds to a claim: each transplant's `gift_worth` times its `place_weight`, plus the exchange's
-- `shape_worth`. Worths count in the claim's units, and are null where those do not make them whole.
-- `Setting` in kpd/verification/proofs.py says what the variable holds.
create or replace temp macro setting(name) as struct_extract(getvariable('setting'), name)::bigint;

create or replace temp macro exactly(numerator, denominator) as
if(numerator % denominator = 0, numerator // denominator, null)::bigint;

create or replace temp macro whole_power(base, exponent) as
list_reduce(list_transform(range(exponent), lambda step: base::hugeint), lambda total, factor: total * factor, 1::hugeint);

-- The UK's points for the gap between two donors' ages, times 100,000 and the square of what a year counts.
create or replace temp macro age_points(gap, year) as
coalesce(if(gap <= 20 * year, 300000 * year * year, 0) + (70 * year - gap) * (70 * year - gap), 0);

-- Such a claim is no sum. Its gifts' worths only bound an exchange's, which expectations.sql works out.
create or replace temp macro is_by_arc(claim) as
claim.objective = 'expected_transplants' and (setting('recourse') = 1 or setting('failure_place') > 0);

create or replace temp macro is_expectation(claim) as
claim.objective in ('expected_transplants', 'expected_score') and not is_by_arc(claim);

-- How often in `trials` a transplant with these scores goes ahead.
create or replace temp macro successes(scores) as
if(
    setting('failure_place') > 0,
    least(greatest(setting('trials') - scores[setting('failure_place')], 0), setting('trials')),
    setting('successes')
);

create or replace temp macro gift_worth(claim, target, link) as
case
    when is_sum(claim) then claim.unit * worth(claim, target, link.points, link.scores, link.tested)
    when is_by_arc(claim) then case
        when claim.unit <> 1000000000 then null
        when setting('recourse') = 1 then claim.unit
        else (claim.unit::hugeint * link.successes // setting('trials'))::bigint + 2
    end
    when claim.objective = 'expected_transplants' then 1
    when claim.objective = 'expected_score' then link.points
    when claim.objective = 'back_arcs' then claim.unit * link.reversible::bigint
    when claim.objective = 'uk_score' then exactly(
        claim.unit * (
            link.points::hugeint * 100000 * setting('year') * setting('year')
            + setting('score_scale') * age_points(link.age_gap::hugeint, setting('year')::hugeint)
        ),
        setting('score_scale')::hugeint * 100000 * setting('year') * setting('year')
    )
    when claim.objective in ('effective_two_ways', 'fewest_long_cycles', 'kept_exchanges') then 0
end;

-- A transplant takes place if `needed` transplants go ahead: all of its cycle, or its chain up to it.
create or replace temp macro place_weight(claim, needed) as
if(
    is_expectation(claim),
    exactly(claim.unit * whole_power(setting('successes'), needed), whole_power(setting('trials'), needed)),
    1
);

-- `size` counts transplants. A chain has a `shortcut` if its first donor could give to its last recipient.
create or replace temp macro shape_worth(claim, is_chain, size, has_back_arc, shortcut) as
claim.unit * case claim.objective
    when 'effective_two_ways' then (is_chain or has_back_arc)::bigint
    when 'fewest_long_cycles' then -(size + is_chain::bigint >= 3)::bigint
    -- Both gifts of a two-way are reversible, yet it has no back-arc. A longer chain has one through the waiting list.
    when 'back_arcs' then if(is_chain, if(size >= 2, 1 + shortcut::bigint, 0), if(size = 2, -2, 0))
    else 0
end;
