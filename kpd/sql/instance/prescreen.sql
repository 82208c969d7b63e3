-- A registry that does its own crossmatch does its own pre-screening too.
create or replace table prescreen as
select donor_center, donor_id, recipient_center, recipient_id, 1 as rank, false as at_once from arcs limit 0;
