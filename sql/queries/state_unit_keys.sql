-- Each firm and industry that a unit has had, with the last month of it, up to a month. Units that never changed
-- either, and are not `named`, are left out. `due` marks those of the month itself.
SELECT unit_id, firm_id, industry, bool_or(month = $month) AS due, max(month) AS last_month
FROM changed
WHERE month <= $month
GROUP BY unit_id, firm_id, industry
QUALIFY count(*) OVER (PARTITION BY unit_id) > 1 OR unit_id IN (SELECT unit_id FROM named)
ORDER BY last_month DESC, unit_id, firm_id, industry
