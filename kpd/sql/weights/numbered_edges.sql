-- The weighted edges as they stand under the run's policy, in the lottery's order.
create or replace table numbered_edges as
from weighted_edges
order by u, v;
