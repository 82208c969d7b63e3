-- How the queries read the policy. kpd/policy/variables.py says what it holds.
create or replace temp macro policy(name) as struct_extract(getvariable('policy'), name);

create or replace temp macro award(name) as struct_extract(policy('points'), name)::bigint;

create or replace temp macro definition(name) as struct_extract(policy('definitions'), name);

create or replace temp macro tiers() as policy('tiers')::text[][];

create or replace temp macro blocks(verdict) as list_contains(policy('blocking_verdicts'), verdict);

-- A person's place in the draw. No row order or alphabet is favoured, and newcomers move nobody.
create or replace temp macro lottery(kind, center, id) as
    sha256(json_array(policy('seed'), policy('as_of'), kind, center, id)::text);
