-- Whoever the current run knew to be owed a kidney, to have promised one or to be a bridge donor is in an accepted
-- offer, in its pool or in one of its findings.
select name from outstanding anti join accounted_for using (person)
