-- The raw layer: everything that was ever delivered. Rows are added and never changed or removed.

CREATE TABLE raw_files (
    file_id INTEGER NOT NULL,
    dataset VARCHAR NOT NULL,
    file VARCHAR NOT NULL,           -- its path under inbox/
    file_hash VARCHAR NOT NULL,      -- SHA-256 of its bytes
    reading_hash VARCHAR NOT NULL,   -- of the settings under which it was read
    ingested DATE NOT NULL,
    row_count BIGINT NOT NULL
);

-- Rows that a file no longer held when it was saved again. Such a row still counts for as-of dates before
-- `withdrawn`; where that is empty it counts for none.
CREATE TABLE raw_withdrawals (
    file_id INTEGER NOT NULL,
    file_row BIGINT NOT NULL,
    by_file_id INTEGER NOT NULL,
    withdrawn DATE
);

-- Rows that validation set aside.
CREATE TABLE raw_quarantine (
    file_id INTEGER NOT NULL,
    file_row BIGINT NOT NULL,
    line BIGINT NOT NULL,
    column_name VARCHAR,
    cause VARCHAR NOT NULL,
    cure VARCHAR NOT NULL
);

-- One table for each dataset. Months are text, YYYY-MM. `file_row` numbers the records of a file, and `line` is
-- where a person finds the record in it. `stamped` marks a `received` date that is the day of ingestion.

CREATE TABLE raw_sample (
    sample_id VARCHAR, unit_id VARCHAR, firm_id VARCHAR, industry VARCHAR, stratum VARCHAR, stratum_size BIGINT,
    weight DOUBLE, first_month VARCHAR, last_month VARCHAR, advance_weight DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_returns (
    unit_id VARCHAR, month VARCHAR, sales DOUBLE, period_start DATE, period_end DATE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_frame (
    establishment_id VARCHAR, firm_id VARCHAR, industry VARCHAR, area VARCHAR, payroll DOUBLE, valid_from VARCHAR,
    opened VARCHAR, closed VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_adjacency (
    a VARCHAR, b VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_areas (
    area VARCHAR, name VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_store_sales (
    establishment_id VARCHAR, month VARCHAR, sales DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_panel_sales (
    industry VARCHAR, area VARCHAR, month VARCHAR, sales DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_panel_firms (
    firm_id VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_tax (
    unit_id VARCHAR, month VARCHAR, tax DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_tax_totals (
    industry VARCHAR, month VARCHAR, tax DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_benchmarks (
    industry VARCHAR, year BIGINT, sales DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_history (
    industry VARCHAR, month VARCHAR, sales DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_overrides (
    unit_id VARCHAR, month VARCHAR, action VARCHAR, value DOUBLE, reason VARCHAR, author VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_daily (
    series VARCHAR, date DATE, sales DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);
