-- What earlier runs can contribute. Each table is empty unless the run fills it.

-- Arcs that a positive crossmatch or a refusal has removed.
create or replace table excluded_arcs (donor_center text, donor_id text, recipient_center text, recipient_id text);

-- The allocation whose exchanges a rerun keeps where it can.
create or replace table parent_allocation (
    exchange_id bigint, position bigint, donor_center text, donor_id text, recipient_center text, recipient_id text
);
