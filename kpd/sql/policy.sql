-- How the queries read the policy. kpd/policy/variables.py says what it holds.
create or replace temp macro policy(name) as struct_extract(getvariable('policy'), name);

-- Whether any rule reads a fact. One that is costly is worked out only then.
create or replace temp macro in_use(fact) as list_contains(policy('facts')::text[], fact);

create or replace temp macro definition(name) as struct_extract(policy('definitions'), name);

create or replace temp macro tiers() as policy('tiers')::text[][];

create or replace temp macro blocks(verdict) as list_contains(policy('blocking_verdicts'), verdict);

-- A person's place in the draw. No row order or alphabet is favoured, and newcomers move nobody.
create or replace temp macro lottery(kind, center, id) as
    sha256(json_array(policy('seed'), policy('as_of'), kind, center, id)::text);

create or replace temp macro broad(antigen) as coalesce(policy('broads')[list_position(policy('splits'), antigen)], antigen);
