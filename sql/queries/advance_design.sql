-- The design of a month's advance subsample.
SELECT sample_id, unit_id, firm_id, stratum, stratum_size, advance_weight AS weight
FROM core_units
WHERE month = $month AND in_force AND advance_weight IS NOT NULL
