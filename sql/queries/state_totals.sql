-- Each industry's national figure in the months that the survey covers. History stands in for an industry that joined
-- the survey later; one that has no figure has no row.
WITH surveyed AS (SELECT industry, month, estimate, se FROM core_totals WHERE in_force)
FROM surveyed
UNION ALL
SELECT industry, month, estimate, 0
FROM core_linked ANTI JOIN surveyed USING (industry, month) SEMI JOIN surveyed AS others USING (month)
WHERE covered
ORDER BY ALL
