-- The overrides in force, each with the unit's return for the month. A return `overtakes` a decision that is dated
-- before it. Where dates do not say, it still `follows` one that was delivered before it.
SELECT decided.unit_id, decided.month, decided.action, decided.value, answer.sales,
    coalesce(answer.received > decided.received, false) AS overtakes,
    answer.sales IS NOT NULL AND (overtakes OR answer.file_id > decided.file_id) AS follows
FROM ({overrides}) AS decided
LEFT JOIN ({returns}) AS answer USING (unit_id, month)
ORDER BY ALL
