-- publish: each cell that is hidden to protect a firm. `area` is blank for the nation. `reason` names the rules that
-- the cell breaks (p%, dominance, few firms), or is complement, follows, history or kept. `firms` and `protects` are
-- the firms and the cells for whose sake it is hidden. `exposure` is blank unless earlier versions have given it
-- away: shown before, or deducible.
CREATE TABLE core_disclosure (
    industry VARCHAR, area VARCHAR, valuation VARCHAR, adjustment VARCHAR, month VARCHAR,
    reason VARCHAR, firms VARCHAR, protects VARCHAR, exposure VARCHAR
);
