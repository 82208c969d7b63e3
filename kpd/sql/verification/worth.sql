-- What one transplant adds to a claim, for the objectives that are a sum over transplants; null for the others.
create or replace temp macro worth(claim, target, points, scores, tested) as
case
    when list_contains(expected('scores')::text[], claim.objective)
        then scores[list_position(expected('scores')::text[], claim.objective)]
    when claim.objective = 'transplants' then 1
    when claim.through_tier is not null then coalesce(target.tier <= claim.through_tier, false)::bigint
    when claim.objective = 'without_list_exchange' then (not target.list_eligible)::bigint
    when claim.objective = 'tested_arcs' then tested::bigint
    when claim.objective = 'own_points' then target.own_points
    when claim.objective = 'points' then points
    when claim.objective = 'unos_points' then points + expected('unos_base')
end;

create or replace temp macro is_sum(claim) as
worth(claim, {'tier': 1, 'list_eligible': false, 'own_points': 0}, 0, list_transform(expected('scores')::text[], lambda name: 0), false) is not null;
