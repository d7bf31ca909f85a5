-- advance: each industry's ratio of the release's month to the month before. The mean squared distance of the
-- replicates from the link is its variance. Empty in a survey's first month, which has no month before it.
CREATE TABLE core_advance (industry VARCHAR, policy VARCHAR, link DOUBLE, replicates DOUBLE[], flag VARCHAR);

-- advance: what each unit of the advance subsample counts for in the release's month.
CREATE TABLE core_advance_units (unit_id VARCHAR, value DOUBLE, source VARCHAR);

-- advance: each industry's model, why its policy was taken, and each policy's mean absolute error in the study.
CREATE TABLE core_advance_choices (
    industry VARCHAR, why VARCHAR, model VARCHAR, reported_share DOUBLE,
    mae_none DOUBLE, mae_certainty DOUBLE, mae_all DOUBLE, mae_updated DOUBLE
);
