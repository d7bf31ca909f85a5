-- Returns up to the release's month that arrived after the as-of date.
SELECT count(*) AS returns, max(received) AS latest
FROM ({versions})
WHERE until IS NULL AND month <= $month AND received > $as_of
