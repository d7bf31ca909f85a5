-- The stores open in a month, from the newest frame that is not after it, with the state industry of each.
SELECT members.code, frame.establishment_id, frame.firm_id, frame.industry, frame.area, frame.payroll
FROM frame JOIN members USING (industry)
WHERE coalesce(valid_from, '') = (SELECT max(coalesce(valid_from, '')) FROM frame WHERE coalesce(valid_from, '') <= $month)
  AND coalesce(opened, '') <= $month AND coalesce(closed, '9999') >= $month
ORDER BY code, establishment_id
