-- transplant_facts, with a compatible pair's terms as one more cause.
create or replace macro judged(candidates) as table
select
    f.* replace (
        case
            when t.center is null
                or f.donor_age < t.younger_than
                or f.mismatches < t.fewer_mismatches_than
                or o.donor_id is not null
                then f.causes
            else list_append(f.causes, 'compatible_pair_terms')
        end as causes
    )
from transplant_facts(candidates) as f
left join own_pairs as o using (donor_center, donor_id, recipient_center, recipient_id)
left join swap_terms as t on t.center = f.recipient_center and t.recipient_id = f.recipient_id;
