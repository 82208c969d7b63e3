-- What the checks expect of a run under its policy. `Expectations` in kpd/verification/sql_checks.py says what it holds.
create or replace temp macro expected(name) as struct_extract(getvariable('expected'), name);
