-- Each donor with their own recipient.
create or replace view own_pairs as
select center as donor_center, donor_id, center as recipient_center, recipient_id
from donors
where recipient_id is not null;
