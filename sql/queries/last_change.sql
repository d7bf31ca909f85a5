-- The last days up to $as_of on which a row of a dataset arrived, and on which one was withdrawn.
SELECT (SELECT max(received) FROM {table} WHERE received <= $as_of),
    (SELECT max(withdrawn) FROM raw_withdrawals SEMI JOIN {table} USING (file_id) WHERE withdrawn <= $as_of)
