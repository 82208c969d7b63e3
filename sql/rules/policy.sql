-- Short names for parts of the policy.
create or replace macro award(name) as struct_extract(getvariable('points'), name)::bigint;

create or replace macro definition(name) as struct_extract(getvariable('definitions'), name);

create or replace macro blocks(verdict) as list_contains(getvariable('blocking_verdicts'), verdict);

-- A person's place in the draw. No row order or alphabet is favoured, and newcomers move nobody.
create or replace macro lottery(kind, center, id) as
    sha256(json_array(getvariable('seed'), getvariable('as_of'), kind, center, id)::text);
