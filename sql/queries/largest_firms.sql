-- For each code and month: its number of firms with sales, and the shares of its weighted total that the two largest
-- firms' own sales make up. `members` (code, industry) lists the industries of each code. The shares are rounded,
-- because the last bits of a parallel sum vary.
-- Only the few firms with several units are summed for each code. The others are ranked within their industry first.
WITH several AS (SELECT firm_id FROM core_units GROUP BY ALL HAVING min(unit_id) <> max(unit_id)),
selling AS NOT MATERIALIZED (FROM core_units WHERE in_force AND value > 0),
single AS (
    SELECT industry, month, count(*) AS firms, max(value, 2) AS top, sum(weight * value) AS weighted
    FROM selling ANTI JOIN several USING (firm_id)
    GROUP BY ALL
),
parts AS (
    SELECT code, month, firms, top, weighted FROM single JOIN members USING (industry)
    UNION ALL
    SELECT code, month, 1, [sum(value)], sum(weight * value)
    FROM selling SEMI JOIN several USING (firm_id) JOIN members USING (industry)
    GROUP BY code, month, firm_id
),
codes AS (
    SELECT code, month, sum(firms)::BIGINT AS firms, list_reverse_sort(flatten(list(top))) AS top, sum(weighted) AS weighted
    FROM parts
    GROUP BY ALL
)
SELECT code AS industry, month, firms, round(top[1] / weighted, 9) AS first, round(coalesce(top[2], 0) / weighted, 9) AS second
FROM codes
ORDER BY ALL
