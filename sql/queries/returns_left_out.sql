-- Returns up to the release's month that arrived after the as-of date.
SELECT count(*) AS returns, max(received) AS latest
FROM raw_returns
ANTI JOIN raw_withdrawals USING (file_id, file_row)
WHERE month <= $month AND received > $as_of
