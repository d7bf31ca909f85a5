-- `raw_files` is the ledger of the inbox. Its `kind` is `read` for a version of a file; `retract` for a retraction of
-- the file, or of its `retracted_month`; `reread` for a retraction after which the file is read afresh; `lost` for a
-- version whose rows went with a lost warehouse; and `unread` for one whose rows another entry holds, or took back.
ALTER TABLE raw_files ADD COLUMN kind VARCHAR DEFAULT 'read';
ALTER TABLE raw_files ADD COLUMN delivery INTEGER;                    -- the first file_id stored with it
ALTER TABLE raw_files ADD COLUMN reading VARCHAR DEFAULT '';          -- its [columns] and [reading] settings, as JSON
ALTER TABLE raw_files ADD COLUMN released VARCHAR DEFAULT '';         -- undated returns up to this month were stamped
ALTER TABLE raw_files ADD COLUMN retracted_month VARCHAR DEFAULT '';
ALTER TABLE raw_files ADD COLUMN retracted_at VARCHAR DEFAULT '';     -- the retraction's time in the log of actions
UPDATE raw_files SET
    delivery = file_id,
    released = coalesce((SELECT max(month) FROM raw_returns AS own WHERE stamped AND own.file_id = raw_files.file_id), '');

-- Filled for a row of a selection file, where it is also the first and the last month.
ALTER TABLE raw_sample ADD COLUMN month VARCHAR;

-- An undated override that came after dated ones for its unit and month ranks with the latest of their dates.
ALTER TABLE raw_overrides ADD COLUMN outranks DATE;

-- The return with which a file ends, where no line break follows to show that its sales are whole.
CREATE TABLE raw_doubts (file_id INTEGER NOT NULL, unit_id VARCHAR, month VARCHAR, sales DOUBLE);

-- validate: the doubtful returns that are in force. The edits take one as missing if it is out of line.
CREATE TABLE core_suspect_returns (unit_id VARCHAR, month VARCHAR, file VARCHAR);

-- validate: how many rows of each file no figure uses, and why.
CREATE TABLE core_unused (dataset VARCHAR, file VARCHAR, cause VARCHAR, row_count BIGINT);
