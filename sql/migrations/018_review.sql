-- review: what ranks a case. `doubt` is from 0 to 1. `stake` is the change in its month's total that settling it can be
-- expected to make, whichever way, and `spread` the root mean square of that change. A `sure` mend has neither.
ALTER TABLE core_review ADD COLUMN doubt DOUBLE;
ALTER TABLE core_review ADD COLUMN stake DOUBLE;
ALTER TABLE core_review ADD COLUMN spread DOUBLE;
ALTER TABLE core_review ADD COLUMN sure BOOLEAN;
