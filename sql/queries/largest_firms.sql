-- For each code and month: its number of firms with sales, and the shares of its weighted total that the two largest
-- firms' own sales make up. `members` (code, industry) lists the industries of each code.
WITH firms AS (
    SELECT code, month, sum(value ORDER BY unit_id) AS sales, sum(weight * value ORDER BY unit_id) AS weighted
    FROM core_units JOIN members USING (industry)
    WHERE in_force AND value > 0
    GROUP BY code, month, firm_id
)
SELECT code AS industry, month, count(*) AS firms, max(sales) / sum(weighted ORDER BY weighted) AS first,
    coalesce(max(sales, 2)[2], 0) / sum(weighted ORDER BY weighted) AS second
FROM firms
GROUP BY ALL
ORDER BY ALL
