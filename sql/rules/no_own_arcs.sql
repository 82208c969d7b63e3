-- own_arcs, empty, for a pool in which no pair opted in.
create or replace table own_arcs (
    center text, recipient_id text, donor_id text, donor_age bigint, mismatches integer, points bigint,
    compatible_pair text
);
